"""The MU selector and the Compensated MU selector, on Z and y as given."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from cmu_sim.arrays import as_floats, as_matrix, as_vector, per_column
from cmu_sim.errors import InputError
from cmu_sim.solvers.certified import CertifiedSolver
from cmu_sim.solvers.gram import FactoredGram
from cmu_sim.solvers.problem import Box, Problem
from cmu_sim.solvers.solution import Solution

Bounds = Sequence[ArrayLike | None]


def mu_selector(
    Z: ArrayLike,
    y: ArrayLike,
    *,
    mu: float,
    tau: float,
    positive: bool = False,
    bounds: Bounds | None = None,
    solver: str = "highs",
) -> Solution:
    """Minimise |θ|₁ over Θ subject to |Z'(y − Zθ)/n|∞ ≤ μ|θ|₁ + τ.

    With μ = 0 this is the Dantzig selector. See `compensated_mu_selector` for the arguments.
    """
    return selector_path(Z, y, positive=positive, bounds=bounds, solver=solver).solve(mu, tau)


def compensated_mu_selector(
    Z: ArrayLike,
    y: ArrayLike,
    noise_var: ArrayLike,
    *,
    mu: float,
    tau: float,
    positive: bool = False,
    bounds: Bounds | None = None,
    solver: str = "highs",
) -> Solution:
    """Minimise |θ|₁ over Θ subject to |Z'(y − Zθ)/n + D̂θ|∞ ≤ μ|θ|₁ + τ, with D̂ = diag(noise_var).

    Args:
        Z: the noisy design, of shape (n, p). It is neither centred nor scaled.
        y: the response, of shape (n,).
        noise_var: σ̂², a scalar or of shape (p,).
        mu, tau: μ and τ, zero or more.
        positive: Θ = R₊ᵖ in place of Rᵖ.
        bounds: (lower, upper), each None, a scalar or of shape (p,); entries may be infinite.
        solver: "highs" or "path".

    Raises:
        InfeasibleError: no θ in Θ satisfies the constraint.
        SolverError: no solution could be certified.
    """
    return selector_path(Z, y, noise_var, positive=positive, bounds=bounds, solver=solver).solve(mu, tau)


def selector_path(
    Z: ArrayLike,
    y: ArrayLike,
    noise_var: ArrayLike = 0.0,
    *,
    positive: bool = False,
    bounds: Bounds | None = None,
    solver: str = "highs",
) -> CertifiedSolver:
    """A solver for many (μ, τ) on the same data: call its `solve(mu, tau)`, largest values first.

    It may keep a reference to Z, so do not change Z between calls.
    """
    design = as_matrix("Z", Z)
    n, p = design.shape
    gram = FactoredGram.of(design, per_column("noise_var", noise_var, p))
    c = gram.columns @ as_vector("y", y, n) / n
    return CertifiedSolver(Problem(gram, c, _box(p, positive, bounds)), solver)


def mu_of_delta(delta: float) -> float:
    """The paper's μ = δ(1 + δ)."""
    return delta * (1 + delta)


def study_tau(delta: float, noise_sd: float, n: int, p: int) -> float:
    """τ = (1 + δ)·σ·√(2 log p / n). The paper does not print its τ; this is inferred from its tables."""
    return (1 + delta) * noise_sd * math.sqrt(2 * math.log(p) / n)


def _box(p: int, positive: bool, bounds: Bounds | None) -> Box:
    box = Box.free(p, positive=positive)
    if bounds is None:
        return box
    try:
        lower, upper = (
            widest if end is None else np.broadcast_to(as_floats("bounds", end), p)
            for end, widest in zip(bounds, (box.lower, box.upper), strict=True)
        )
    except (TypeError, ValueError):
        raise InputError(f"bounds must be (lower, upper), each None, a number or {p} numbers.") from None
    box = Box(np.maximum(lower, box.lower), np.array(upper))
    if box.empty.any():
        j = int(box.empty.argmax())
        raise InputError(
            f"bounds leave no value for coefficient {j}: [{box.lower[j]:g}, {box.upper[j]:g}]. Widen them."
        )
    return box
