"""Time-dependent problems ∂u/∂t = L(u), by implicit steps that are each solved on panels.

Read `driver` first. It is all that `operator` imports.

    posedness   whether the equation and its conditions make a well-posed problem
    radau       one step of the Radau IIA method, on one mesh
    tolerance   the errors that a step may have, and the refinement that it asks for
    control     the choice of the steps and of the meshes
    driver      the arguments, the choice of a method, and the outputs
"""
