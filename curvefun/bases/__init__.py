"""Private: the orthogonal structure on a curve."""
