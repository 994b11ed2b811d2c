"""Differential operators on a curve, and their solvers.

Read `operator` first. `CurveOperator`, `SolveReport`, `fredholm` and `volterra` are all that the
rest of the package may import. Each folder imports only from those listed before it.

    quadrature       rules for the kernels of integral operators
    symbolic         from a lambda to an expression
    problems         the continuous problem: its sheets, its conditions and its residual
    discretization   from a problem to matrices for global series, and their factorizations
    panels           the same for Gauss collocation on adaptive panels
    solvers          boundary-value and initial-value problems
    eigen            eigenvalue problems
    evolution        time-dependent problems
"""
