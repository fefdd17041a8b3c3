"""(Z, y) → coefficients."""
