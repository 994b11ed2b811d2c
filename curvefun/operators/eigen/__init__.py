"""Eigenvalue problems.

Read `driver` first. It is all that `operator` imports.

    ends             where the domain is cut short, and the condition there
    weight           the inner product in which the problem is Hermitian
    pencil           the problem on panels, as the map T = M·(A − σ·M)⁻¹
    survey           what the coefficients alone say of the spectrum
    subspace         a rational Krylov space of T, and its Ritz pairs
    ritz             the choice among those, and the form in which they are returned
    modes            Ritz pairs as functions, polished and measured
    convergence      growing one subspace until the wanted pairs converge
    checks           the tests that none was skipped
    search           the loop over meshes
    floquet          the values at many multipliers
    finite_rank      the largest values of a smooth kernel, with no panels
    eigenfunctions   the functions, which are made when they are first used
    driver           the choice of the sheets, and the one `SolveError`
"""
