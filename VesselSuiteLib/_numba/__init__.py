"""How kernels are declared, cached and shared out, and what they all use."""
