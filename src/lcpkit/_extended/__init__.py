"""The extended LCP: two affine maps of a free z that are complementary, with side constraints."""

from lcpkit._extended.problem import ExtendedLCP

__all__ = ["ExtendedLCP"]
