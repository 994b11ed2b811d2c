"""Functions as short Chebyshev series on adaptive panels of each sheet.

They hold what one global series cannot: kinks, jumps, logarithms, any power at an end, poles just
outside the domain, and a half-line at every scale. Read `series`, and then `refinement`. Higher
layers may import any module but `fitting` and `edge_detection`, which serve `refinement`.
"""
