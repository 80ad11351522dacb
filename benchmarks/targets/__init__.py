"""One module for each area, whose ``TARGETS`` list ``benchmarks/compare.py`` measures."""
