"""Every assumption about the internals of numba and NumPy. docs/architecture.md says how to move to a new numba."""
