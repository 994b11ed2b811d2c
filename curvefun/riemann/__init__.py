"""The complex curve y² = φ(x): its periods, its Abel map, and Riemann's theta function.

Read `surface.py` first, and then `rays.py`, which has the quadrature. `theta.py` stands apart, with
`siegel.py` and `lattice_sums.py`.
"""
