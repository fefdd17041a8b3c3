"""Exact sensitivities for small p and s, by enumerating the convex pieces of the cone.

The cone of a set J is the union, over signs z on J, of the convex cones |Δ off J|₁ ≤ z'Δ_J. It grows with
J, so only sets of exactly s places are needed.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from cmu_sim.arrays import Floats, whole_number
from cmu_sim.errors import InputError, SolverError
from cmu_sim.theory.arguments import norm_order, symmetric_matrix

MAX_LPS = 5000
MAX_COLUMNS = 50
MAX_COLUMNS_FINITE_Q = 8


def exact_sensitivity(gram: ArrayLike, s: int, q: float) -> float:
    """κ_q(s), up to rounding. Refuses more than 5,000 LPs or 50 columns, or 8 columns for a finite q."""
    order = norm_order(q)
    matrix, unit, s = _prepare(gram, s)
    p = len(matrix)
    most = MAX_COLUMNS if order == math.inf else MAX_COLUMNS_FINITE_Q
    _refuse_if_large(p, most, math.comb(p, s) * s * 2 ** (s - 1), "sensitivity_lower_bound")
    # We may take J to hold Δ's largest entry, and that entry to be +1.
    of_largest = min(_least_residual(matrix, z, int(k)) for z in _pieces(p, s) for k in np.flatnonzero(z > 0))
    if order == math.inf or p == 1 or of_largest < 1e-9:
        return unit * of_largest
    pieces = (z for z in _pieces(p, s) if z[np.flatnonzero(z)[0]] > 0)
    return unit / max(_largest_norm(matrix, z, order) for z in pieces)


def exact_coordinate_sensitivity(gram: ArrayLike, s: int, k: int) -> float:
    """κ*_k(s), up to rounding, with k counted from 0. Refuses more than 5,000 LPs or 50 columns."""
    matrix, unit, s = _prepare(gram, s)
    p = len(matrix)
    index = whole_number("k", k, 0, p - 1)
    _refuse_if_large(p, MAX_COLUMNS, math.comb(p, s) * 2**s, "coordinate_sensitivity_lower_bound")
    return unit * min(_least_residual(matrix, z, index) for z in _pieces(p, s))


def _prepare(gram: ArrayLike, s: int) -> tuple[Floats, float, int]:
    matrix = symmetric_matrix(gram)
    unit = float(np.abs(matrix).max()) or 1.0
    return matrix / unit, unit, min(whole_number("s", s, 1), len(matrix))


def _refuse_if_large(p: int, most_columns: int, lps: int, instead: str) -> None:
    if p > most_columns or lps > MAX_LPS:
        raise InputError(
            f"This exact value is limited to {most_columns} columns and {MAX_LPS:,} LPs, and the number of "
            f"LPs grows as C(p, s)·2^s. Use {instead}, which takes any size."
        )


def _pieces(p: int, s: int) -> Iterator[Floats]:
    """Each z: signs on s places, and zero elsewhere."""
    for places in itertools.combinations(range(p), s):
        for signs in itertools.product([1.0, -1.0], repeat=s):
            z = np.zeros(p)
            z[list(places)] = signs
            yield z


def _least_residual(matrix: Floats, z: Floats, k: int) -> float:
    """min |ΨΔ|∞ over one piece with Δ_k = 1, in the variables (Δ⁺, Δ⁻, λ); infinite if there is no such Δ."""
    from scipy.optimize import linprog

    p = len(z)
    both = np.block([[matrix, -matrix], [-matrix, matrix]])
    cone = np.concatenate([(z == 0) - z, (z == 0) + z, [0]])
    fixed = np.zeros((1, 2 * p + 1))
    fixed[0, [k, p + k]] = 1, -1
    rows = np.vstack([np.column_stack([both, -np.ones(2 * p)]), cone])
    result = linprog(np.append(np.zeros(2 * p), 1), rows, np.zeros(2 * p + 1), fixed, [1])
    if result.status not in (0, 2):
        raise SolverError(f"An LP of the enumeration failed: {result.message}")
    return max(float(result.fun), 0.0) if result.status == 0 else math.inf


def _largest_norm(matrix: Floats, z: Floats, q: float) -> float:
    """max |Δ|_q over one piece with |ΨΔ|∞ ≤ 1. A norm is convex, so it peaks at a vertex."""
    from scipy.spatial import HalfspaceIntersection, QhullError

    outside = np.flatnonzero(z == 0)
    facets = np.tile(-z, (2 ** len(outside), 1))
    facets[:, outside] = list(itertools.product([1.0, -1.0], repeat=len(outside)))
    offsets = np.append(-np.ones(2 * len(z)), np.zeros(len(facets)))
    halfspaces = np.column_stack([np.vstack([matrix, -matrix, facets]), offsets])
    try:
        vertices = HalfspaceIntersection(halfspaces, z / (2 * np.abs(matrix @ z).max())).intersections
    except QhullError:
        raise SolverError("The vertices could not be enumerated. Use sensitivity_lower_bound.") from None
    largest = np.abs(vertices).max()
    return float(largest * np.linalg.norm(vertices / largest, q, axis=1).max())
