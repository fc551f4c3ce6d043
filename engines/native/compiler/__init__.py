"""From Python functions to LLVM's instructions, on top of numba. It is loaded when the cache lacks a unit."""
