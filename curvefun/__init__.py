"""Functions on curves y² = φ(x)."""
