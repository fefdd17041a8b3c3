"""Last steps from a solver's candidate to the θ that is certified."""

import numpy as np
from scipy.linalg import lapack

from cmu_sim.arrays import Floats
from cmu_sim.solvers.problem import Problem


def recompute_vertex(
    problem: Problem, mu: float, tau: float, coef: Floats, dual: Floats
) -> tuple[Floats, Floats] | None:
    """θ and w again, from the support and the tight rows alone; None at a degenerate vertex.

    One fresh factorisation in index order removes a solver's drift. It also makes every bit of θ
    independent of the solver and of its warm start, which lets a resumed study match an unbroken one.
    """
    box = problem.box
    free = np.flatnonzero((coef != box.base) & (coef > box.lower) & (coef < box.upper))
    tight = np.flatnonzero(dual)
    if len(free) != len(tight) or len(free) == 0:
        return None
    coef_signs, row_signs = np.sign(coef[free]), np.sign(dual[tight])
    new_coef, new_dual = coef.copy(), np.zeros_like(dual)
    new_coef[free] = 0
    residual = problem.residual(new_coef) if new_coef.any() else problem.c
    system = row_signs[:, None] * problem.gram.block(tight, free) + mu * coef_signs
    factors, pivots, singular = lapack.dgetrf(system)
    if singular:
        return None
    target = row_signs * residual[tight] - mu * np.abs(new_coef).sum() - tau
    new_coef[free] = lapack.dgetrs(factors, pivots, target)[0]
    new_dual[tight] = row_signs * lapack.dgetrs(factors, pivots, coef_signs, trans=1)[0]
    return np.clip(new_coef, box.lower, box.upper), new_dual


def stretch(coef: Floats, direction: Floats, norm: float) -> Floats:
    """θ + αw with α ≥ 0 such that its ℓ₁ norm is `norm`, which exceeds |θ|₁.

    Over Rᵖ the LP is a relaxation, and its θ is infeasible if it paid for moving a coefficient both up
    and down. Complementary slackness then gives Gw = 0. So moving along w leaves c − Gθ as it is, and
    the point whose norm is the LP's value is feasible, hence a global optimum (one of many).
    """
    step = 2 * norm / np.abs(direction).sum()
    # Newton's method from above ends exactly on a convex piecewise linear function.
    for _ in range(np.count_nonzero(direction) + 1):
        moved = coef + step * direction
        step -= (np.abs(moved).sum() - norm) / (np.sign(moved) @ direction)
    return coef + step * direction
