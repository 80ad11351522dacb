"""The kernels behind `solve_all` and `branch`."""
