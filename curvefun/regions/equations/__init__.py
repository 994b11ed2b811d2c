"""The equation −∇·(κ∇u) + cu = f on a region, by Galerkin's method with polynomials.

Read `space` first, and then `solve`; for corners, `singular` and `subtraction`.
Other folders may import `operator` and `boundary.Robin`.
"""
