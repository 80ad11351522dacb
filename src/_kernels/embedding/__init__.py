"""The dense kernels as a simulation calls them: step by step, in batches, and from C."""
