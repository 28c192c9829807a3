"""The types that carry everything, their geometry and their edits. Imports no numba."""
