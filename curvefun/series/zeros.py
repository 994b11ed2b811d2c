"""Roots and extrema."""

from curvefun.series.extrema import extremum, largest_modulus
from curvefun.series.isolation import real_zeros
from curvefun.series.roots import roots

__all__ = ["extremum", "largest_modulus", "real_zeros", "roots"]
