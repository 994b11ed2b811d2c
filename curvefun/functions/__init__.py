"""The public function classes, their arguments, their files and their plots.

Read `function` first. Higher layers may import any module but `numpy_outer`, which serves it.
"""
