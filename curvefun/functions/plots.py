"""Drawing functions."""
