"""Integrals, antiderivatives, roots and extrema, on panels graded towards φ's roots.

Read `curves.panels`, and then `panel_integration` and `profiles`. A global series has its own sums
in `integration`, which take less time than moving it onto panels would. Higher layers may import
any module here.
"""
