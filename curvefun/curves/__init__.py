"""Private: the polynomial φ in factored form, its components, and the map to [-1, 1]."""
