"""Drawing a curve."""
