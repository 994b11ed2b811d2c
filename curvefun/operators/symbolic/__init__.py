"""From a caller's lambda to an expression in the unknowns. Nothing here is discretized.

Read `expressions` first. The rest of the package may import any module of this folder.

    affine             linear expressions, with functions as coefficients, in the derivative δ
    expressions        the nodes of an expression
    traversal          how to search and rebuild one
    tape               an expression as a flat program, for its values and derivatives
    tracing            calls a lambda, or reads a dictionary of conditions
    integrals          `fredholm` and `volterra`, of functions and of expressions
    application        applies an expression to functions
"""
