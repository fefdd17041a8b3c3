"""HiGHS on a working set of rows and columns.

With θ = base + x⁺ − x⁻ and x ≥ 0, the LP is

    minimise t  subject to  ±(c − Gθ)_i ≤ λ,   t = |base|₁ + Σx,   λ = μt + τ + e,   e = 0.

μ and τ stand in one row, so a new δ keeps the basis. Few rows and columns matter: solve, add the most
violated rows and the best-priced columns, drop those far from active, and repeat until none is violated.

The slack e keeps the restricted LP feasible while it lacks columns. It is first given a high price. If it
stays positive, e alone is minimised; a positive minimum over all columns proves infeasibility.
"""

from collections import deque
from collections.abc import Iterator

import highspy
import numpy as np

from cmu_sim.arrays import Floats, Indices, Mask
from cmu_sim.errors import SolverError
from cmu_sim.solvers.problem import Candidate, Problem

_LEVEL, _NORM, _SLACK = range(3)  # the columns λ, t and e
_NORM_ROW, _LEVEL_ROW = range(2)
_FIXED_COLUMNS, _FIXED_ROWS = 3, 2

_BATCH = 20
_SPARED = 40
_DROPPING_ROUNDS = 40  # after these the set only grows, so the loop must end
_SLACK_PRICE = 1e4
_TOLERANCE = 1e-9
_MAX_ROUNDS = 2000


def new_highs() -> highspy.Highs:
    """A quiet, tight HiGHS. `threads` is left alone: setting it fails if the host has already used HiGHS."""
    highs = highspy.Highs()
    options: dict[str, bool | int | float | str] = {
        "output_flag": False,
        "presolve": "off",
        "solver": "simplex",
        "parallel": "off",
        "small_matrix_value": 1e-12,
        "primal_feasibility_tolerance": _TOLERANCE,
        "dual_feasibility_tolerance": _TOLERANCE,
    }
    for name, value in options.items():
        highs.setOptionValue(name, value)
    return highs


class WorkingSet:
    """The restricted LP of one normalised problem.

    Rows and columns carry signed indices: j for the + side of coordinate j, and p + j for its − side.
    Inside HiGHS each is divided by its column's size, so that the matrix holds correlations.
    """

    def __init__(self, problem: Problem, *, cautious: bool = False) -> None:
        """`cautious` takes a slower and different route: nothing is dropped, and HiGHS scales the LP too."""
        self._problem = problem
        self._dropping_rounds = 0 if cautious else _DROPPING_ROUNDS
        p = len(problem.c)
        self._coordinate = np.tile(np.arange(p), 2)
        self._factor = np.concatenate([1 / problem.sizes, -1 / problem.sizes])
        self._base_residual = problem.residual(problem.box.base)
        self._rows: Indices = np.empty(0, np.intp)
        self._columns: Indices = np.empty(0, np.intp)

        self._highs = new_highs()
        if not cautious:
            self._highs.setOptionValue("simplex_scale_strategy", 0)
        self._highs.addVars(_FIXED_COLUMNS, np.zeros(_FIXED_COLUMNS), np.full(_FIXED_COLUMNS, np.inf))
        base_norm = float(np.abs(problem.box.base).sum())
        self._highs.addRow(-base_norm, -base_norm, 1, np.array([_NORM]), np.array([-1.0]))
        self._highs.addRow(0, 0, 2, np.array([_LEVEL, _SLACK]), np.array([1.0, -1.0]))
        first = _both_signs(self._base_residual)
        self._add_rows(_best_outside(first, self._rows))
        self._add_columns(_best_outside(np.where(problem.box.room > 0, first, -np.inf), self._columns))

    def propose(self, mu: float, tau: float) -> Candidate:
        """Solve for one (μ, τ), starting from the last basis."""
        self._highs.changeCoeff(_LEVEL_ROW, _NORM, -mu)
        self._highs.changeRowBounds(_LEVEL_ROW, tau, tau)
        self._highs.changeColBounds(_SLACK, 0, np.inf)
        candidate, slack = self._minimise(norm_price=1, slack_price=_SLACK_PRICE)
        if slack <= 0:
            return candidate
        candidate, slack = self._minimise(norm_price=0, slack_price=1)
        if slack > _TOLERANCE:
            return Candidate(None, candidate.dual, np.inf)
        self._highs.changeColBounds(_SLACK, 0, 0)
        return self._minimise(norm_price=1, slack_price=0)[0]

    def least_residual_duals(self, radius: float) -> Iterator[Floats]:
        """Each round's w for: minimise |c − Gθ|∞ over the box, with |θ|₁ ≤ radius. The last is optimal."""
        self._highs.changeColBounds(_NORM, 0, radius)
        return (candidate.dual for candidate, _ in self._rounds(norm_price=0, slack_price=1))

    def _minimise(self, norm_price: float, slack_price: float) -> tuple[Candidate, float]:
        return deque(self._rounds(norm_price, slack_price), maxlen=1)[0]

    def _rounds(self, norm_price: float, slack_price: float) -> Iterator[tuple[Candidate, float]]:
        """Yield the restricted optimum and its e, and grow the working set, until it is the full LP's."""
        self._highs.changeColCost(_NORM, norm_price)
        self._highs.changeColCost(_SLACK, slack_price)
        problem = self._problem
        for done in range(_MAX_ROUNDS):
            values, prices = self._run()
            coef = self._coefficients(values[_FIXED_COLUMNS:])
            dual = self._gather(self._rows, prices[_FIXED_ROWS:])
            yield Candidate(coef, dual, values[_NORM]), values[_SLACK]

            excess = (_both_signs(problem.residual(coef)) - values[_LEVEL]) * np.abs(self._factor)
            gain = (_both_signs(problem.gram.times(dual)) + prices[_NORM_ROW]) * np.abs(self._factor)
            gain[problem.box.room == 0] = -np.inf
            rows, columns = _best_outside(excess, self._rows), _best_outside(gain, self._columns)
            if max(excess[rows].max(initial=0), gain[columns].max(initial=0)) <= _TOLERANCE:
                return
            if done < self._dropping_rounds:
                self._drop(_idle(-excess[self._rows]), _idle(-gain[self._columns]))
            self._add_rows(rows)
            self._add_columns(columns)
        raise SolverError(f"the working set did not settle in {_MAX_ROUNDS} rounds")

    def _run(self) -> tuple[Floats, Floats]:
        """Column values and row duals. A hot start can cycle, so it has a limit and a cold second try."""
        limit = 1000 + 50 * (len(self._rows) + len(self._columns))
        self._highs.setOptionValue("simplex_iteration_limit", limit)
        for _ in range(2):
            self._highs.run()
            status = self._highs.getModelStatus()
            if status == highspy.HighsModelStatus.kOptimal:
                solution = self._highs.getSolution()
                return np.array(solution.col_value), np.array(solution.row_dual)
            self._highs.clearSolver()
        raise SolverError(f"HiGHS ended with status '{self._highs.modelStatusToString(status)}'")

    def _coefficients(self, moves: Floats) -> Floats:
        """θ from the LP's columns, with rounding dust put back on zero or on a bound."""
        box = self._problem.box
        coef = box.base + self._gather(self._columns, moves)
        dust = 1e-13 / self._problem.sizes
        return np.where(
            coef > box.upper - dust, box.upper, np.where(coef < box.lower + dust, box.lower, coef)
        )

    def _gather(self, signed: Indices, values: Floats) -> Floats:
        """A p-vector from non-negative values on signed, scaled indices."""
        kept = np.where(values > 1e-12 * values.max(initial=0.0), values, 0)
        gathered = np.bincount(self._coordinate[signed], kept * self._factor[signed], len(self._problem.c))
        return gathered.astype(np.float64)

    def _entries(self, first: Indices, second: Indices) -> Floats:
        block = self._problem.gram.block(self._coordinate[first], self._coordinate[second])
        return self._factor[first, None] * block * self._factor[second]

    def _add_rows(self, rows: Indices) -> None:
        if len(rows):
            entries = np.column_stack([np.abs(self._factor[rows]), self._entries(rows, self._columns)])
            places = np.append(_LEVEL, _FIXED_COLUMNS + np.arange(len(self._columns)))
            lower = self._factor[rows] * self._base_residual[self._coordinate[rows]]
            self._highs.addRows(len(rows), lower, np.full(len(rows), np.inf), *_packed(entries, places))
            self._rows = np.append(self._rows, rows)

    def _add_columns(self, columns: Indices) -> None:
        if len(columns):
            weights = np.abs(self._factor[columns])
            entries = np.column_stack([weights, self._entries(columns, self._rows)])
            places = np.append(_NORM_ROW, _FIXED_ROWS + np.arange(len(self._rows)))
            zeros, upper = np.zeros(len(columns)), self._problem.box.room[columns] / weights
            self._highs.addCols(len(columns), zeros, zeros, upper, *_packed(entries, places))
            self._columns = np.append(self._columns, columns)

    def _drop(self, rows: Mask, columns: Mask) -> None:
        """Remove slack rows and unused columns. The basis stays valid and optimal."""
        if rows.any():
            self._highs.deleteRows(int(rows.sum()), (_FIXED_ROWS + np.flatnonzero(rows)).astype(np.int32))
            self._rows = self._rows[~rows]
        if columns.any():
            places = (_FIXED_COLUMNS + np.flatnonzero(columns)).astype(np.int32)
            self._highs.deleteCols(len(places), places)
            self._columns = self._columns[~columns]


def _both_signs(vector: Floats) -> Floats:
    return np.concatenate([vector, -vector])


def _best_outside(scores: Floats, present: Indices) -> Indices:
    """The batch of highest scores outside the working set.

    A batch is filled up with those not violated yet: they often are next, and a round costs a factorisation.
    """
    wanted = scores > -np.inf
    wanted[present] = False
    found = np.flatnonzero(wanted)
    if len(found) > _BATCH:
        found = np.sort(found[np.argpartition(-scores[found], _BATCH)[:_BATCH]])
    return found


def _idle(slack: Floats) -> Mask:
    """Those of the working set that are far from active, sparing the nearest."""
    far = np.sort(slack[slack > 1e-6])[_SPARED:]
    return slack >= far.min(initial=np.inf)


def _packed(entries: Floats, places: Indices) -> tuple[int, Indices, Indices, Floats]:
    """Dense lines in HiGHS's compressed form."""
    count, width = entries.shape
    return entries.size, np.arange(count) * width, np.tile(places, count), entries.ravel()
