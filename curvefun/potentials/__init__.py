"""From a callable φ to its turning points and its cofactor, for many members at once.

Read `orbits` first. It finds the zeros with `turning_points`, and tabulates φ between them with
`tabulation`, or about them with `small_ovals`. `degree` says whether φ needs close probes.
The result is described in `curves.cofactor`.
"""
