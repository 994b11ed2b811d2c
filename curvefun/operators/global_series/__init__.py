"""A linear problem as one series for each unknown, by collocation or the banded method.

Read `solve` first, and then `system` for the protocols. To add a discretization, write a module
with a `Discretization` and its `System`, and enter it in `selection.DISCRETIZATIONS`.

    nodes                     the points at which series are sampled
    linearization             the equations and conditions at those
    trial_space               the basis of the unknowns
    system                    the protocols: assemble, factorize, solve
    collocation               dense least squares at Chebyshev points
    ultraspherical_matrices   sparse matrices for δ, conversion and multiplication
    ultraspherical            the almost-banded system made of them
    length_estimate           how long a series the problem needs
    selection                 which space and which discretization, at each length
    residual                  the check of an answer at new points
    solve                     the loop over the lengths, which answers or declines
"""
