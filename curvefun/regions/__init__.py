"""Functions and partial differential equations on the region y² ≤ φ(x) inside a curve.

Read `geometry` and `basis` first, and then `approximation` and `corners`.
The equations are in `equations/`.
Other folders may import `region`, `function` and `storage`, and `equations.operator`.
"""
