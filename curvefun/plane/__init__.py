"""Curves that are given by any equation F(x, y) = 0, as coordinates on a domain of the package.

Read `cubic.py` for `standard_form`, and `arc_length.py` for `parametrize`.
"""
