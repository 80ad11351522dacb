"""Kernels on CSR matrices. Each makes a few passes over the entries, so Python keeps the clock."""
