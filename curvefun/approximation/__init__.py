"""From samples to a series: adaptive construction, least squares, and algebra on series.

Read `adaptive` first. Higher layers may import any module but `exponents`, `interpolation`,
`continuation` and `diagnostics`, which serve it.
"""
