"""Private: compiled loops on plain arrays."""
