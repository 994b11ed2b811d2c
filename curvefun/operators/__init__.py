"""Private: differential operators and their solvers."""
