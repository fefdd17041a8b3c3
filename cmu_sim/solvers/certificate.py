"""Proofs of optimality and infeasibility on the full, normalised problem, whatever solved it.

For a feasible θ and any w, w'(c − Gθ) ≤ |w|₁(μ|θ|₁ + τ). Hence

    |θ|₁ ≥ c'w − τ|w|₁ + min over the box of {(1 − μ|w|₁)|θ|₁ − θ'Gw}.

Over R₊ᵖ the minimum is zero when Gw + μ|w|₁ ≤ 1, and over Rᵖ when |Gw| + μ|w|₁ ≤ 1.
"""

from dataclasses import dataclass

import numpy as np

from cmu_sim.arrays import Floats
from cmu_sim.solvers.problem import Problem

TOLERANCE = 1e-8
# A problem is called infeasible once any feasible θ is proved to be this many times its natural size.
_UNREACHABLE_NORM = 1e8


@dataclass(frozen=True)
class Certificate:
    """`violation` is the worst constraint excess, and `gap` the distance to `lower_bound`; both relative."""

    violation: float
    lower_bound: float
    gap: float

    @property
    def holds(self) -> bool:
        return self.violation <= TOLERANCE and self.gap <= TOLERANCE


def certify(problem: Problem, mu: float, tau: float, coef: Floats, dual: Floats) -> Certificate:
    """How far θ is from feasible, and from the lower bound that w proves."""
    norm = float(np.abs(coef).sum())
    level = mu * norm + tau
    excess = (np.abs(problem.residual(coef)) - level) / np.maximum(problem.sizes, min(level, 1.0))
    outside = np.maximum(problem.box.lower - coef, coef - problem.box.upper)
    violation = float(np.max([excess.max(), outside.max(), 0.0]))

    constant, gains = _dual_terms(problem, mu, tau, dual)
    unlimited = np.isinf(problem.box.room)
    # Shrinking w makes it exactly feasible, so that the bound needs no tolerance of its own.
    shrink = 1 / float(gains[unlimited].max(initial=1.0))
    at_limits = np.maximum(shrink * gains[~unlimited] - 1, 0) @ problem.box.room[~unlimited]
    bound = float(np.abs(problem.box.base).sum() + shrink * constant - at_limits)
    return Certificate(violation, bound, abs(norm - bound) / max(norm, 1.0))


def proves_infeasible(problem: Problem, mu: float, tau: float, dual: Floats) -> bool:
    """Farkas' lemma: whether w separates c from all that the box can reach."""
    constant, gains = _dual_terms(problem, mu, tau, dual)
    unlimited = np.isinf(problem.box.room)
    margin = constant - np.maximum(gains[~unlimited], 0) @ problem.box.room[~unlimited]
    rounding = 1e-12 * np.abs(dual).sum()
    return bool(margin > max(rounding, _UNREACHABLE_NORM * gains[unlimited].max(initial=0.0)))


def _dual_terms(problem: Problem, mu: float, tau: float, dual: Floats) -> tuple[float, Floats]:
    """w's excess at the box's base, and how much of it a unit move up or down takes away."""
    base = problem.box.base
    size, product = np.abs(dual).sum(), problem.gram.times(dual)
    constant = problem.c @ dual - product @ base - size * (tau + mu * np.abs(base).sum())
    return float(constant), np.concatenate([product, -product]) + mu * size
