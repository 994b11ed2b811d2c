"""Private: orthogonal polynomials in one variable."""
