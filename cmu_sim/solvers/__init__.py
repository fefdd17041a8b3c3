"""(G, c, μ, τ) → a certified solution."""
