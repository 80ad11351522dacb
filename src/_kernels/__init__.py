"""Compiled kernels. The Python layer imports these; they never import it."""
