"""What a user has typed: expressions in x and y, their values, and the features that they name.

Read `expressions`, and then `program`. A leaf is anything that can be sampled, so nothing here
knows of series or of functions on panels.
"""
