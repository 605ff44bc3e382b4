"""Typed wrappers of the C kernels: the only code that sees a pointer."""
