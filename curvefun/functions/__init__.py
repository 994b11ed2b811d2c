"""Private: the function classes, their files and their plots."""
