"""For tests that must compile the kernels again, and that run them only on a small image."""

QUICK_COMPILING = {"NUMBA_OPT": "0", "NUMBA_LOOP_VECTORIZE": "0"}
"""Each kernel is still typed, lowered and run as machine code, but LLVM does not optimise it."""
