"""A check of the method's main assumption: that cells go missing regardless of the response."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr
from scipy.stats import rankdata

from cmu_sim.arrays import Floats, Indices

LEVEL = 0.01
_FEWEST_CELLS = 5


@dataclass(frozen=True)
class Dependence:
    """The columns whose gaps depend on the response, and whether the number of gaps in a row does."""

    columns: Indices
    overall: bool


def missingness_dependence(values: Floats, y: Floats) -> Dependence:
    """Rank tests of each column's gaps, and of each row's count of gaps, against the response.

    Each is tested against the response's rank and against that rank's distance from the middle, which
    finds gaps at both extremes. By Bonferroni, a false alarm has a chance of about 1% at most.
    """
    gaps = np.isnan(values)
    n, counts = len(y), gaps.sum(axis=0)
    tested = np.flatnonzero(np.minimum(counts, n - counts) >= _FEWEST_CELLS)
    ranks = rankdata(y) - (n + 1) / 2
    scores = _unit_columns(np.column_stack([ranks, np.abs(ranks)]))
    patterns = _unit_columns(np.column_stack([gaps[:, tested], rankdata(gaps.sum(axis=1))]))
    p_values = 4 * ndtr(-np.sqrt(n - 1) * np.abs(patterns.T @ scores).max(axis=1))
    return Dependence(tested[p_values[:-1] * len(tested) < LEVEL / 2], bool(p_values[-1] < LEVEL / 2))


def _unit_columns(matrix: Floats) -> Floats:
    centred = matrix - matrix.mean(axis=0)
    return centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-9)
