"""Quadrature for the kernels of integral operators. Read `kernel_quadrature` first."""
