"""The path solver: one parametric simplex walk serves every (μ, τ).

Let V(λ) be the Dantzig optimum, min |θ|₁ subject to |c − Gθ|∞ ≤ λ. The selector's solution is the Dantzig
solution at the λ with λ = μV(λ) + τ. `pivots.walk` lowers λ until it gets there, and a later call with
smaller μ or τ carries on from that point.

Each pivot reads all of Z twice. So a wide problem is walked on a shortlist of coordinates, and walked again
on a longer one whenever the answer breaks a constraint, or prices a column, outside it.
"""

import numpy as np

from cmu_sim.arrays import Floats, Indices
from cmu_sim.errors import SolverError
from cmu_sim.solvers import pivots
from cmu_sim.solvers.gram import FactoredGram
from cmu_sim.solvers.problem import Candidate, Problem

_FIRST_SHORTLIST = 400


class DantzigPath:
    """The state of the walk for one normalised problem."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._state: pivots.State | None = None
        self._shortlist: Indices = np.empty(0, np.intp)
        self._lengthen(np.abs(problem.c))

    def propose(self, mu: float, tau: float) -> Candidate:
        """Walk to (μ, τ). Raises SolverError wherever the path cannot tell, and HiGHS must."""
        while True:
            found, whole = self._walk(mu, tau), len(self._shortlist) == len(self._problem.c)
            if found is None and whole:
                raise SolverError("the path ended, or met a tie that it could not break")
            if found is None:
                self._lengthen(np.abs(self._problem.c))
                continue
            coef, dual = found
            norm = float(np.abs(coef).sum())
            if whole or (pressure := self._pressure(coef, dual, mu * norm + tau)).max() <= 1 + 1e-10:
                # The Dantzig dual has |Gw| ≤ 1; this multiple of it has |Gw| + μ|w|₁ ≤ 1.
                return Candidate(coef, dual / (1 + mu * np.abs(dual).sum()), norm)
            self._lengthen(pressure)

    def _walk(self, mu: float, tau: float) -> tuple[Floats, Floats] | None:
        """θ and the Dantzig dual on the shortlist, as p-vectors; None if the walk does not arrive."""
        state, self._state = self._state, None
        if state is None or pivots.distance(state, mu, tau) < 0:
            state = self._start()
        try:
            if not pivots.walk(state, mu, tau):
                return None
        except np.linalg.LinAlgError:
            return None
        self._state, size = state, state.size[0]
        coef, dual = np.zeros_like(self._problem.c), np.zeros_like(self._problem.c)
        coef[self._shortlist[state.support[:size]]] = pivots.coefficients_at(state, mu, tau)
        dual[self._shortlist[state.tight[:size]]] = state.dual[:size]
        coef[np.abs(coef) <= 1e-12 * np.abs(coef).max()] = 0
        return coef, dual

    def _pressure(self, coef: Floats, dual: Floats, level: float) -> Floats:
        """How near each coordinate off the shortlist is to entering. Above 1, it must."""
        problem = self._problem
        prices = problem.gram.times(dual)
        price = np.maximum(prices * (problem.box.upper > 0), -prices * (problem.box.lower < 0))
        pressure = np.maximum(np.abs(problem.residual(coef)) / max(level, 1e-12), price)
        pressure[self._shortlist] = 0
        return pressure

    def _lengthen(self, scores: Floats) -> None:
        """Double the shortlist, so that all the walks together cost little more than the last."""
        length = max(2 * len(self._shortlist), _FIRST_SHORTLIST)
        ranked = scores.copy()
        ranked[self._shortlist] = np.inf
        whole = 3 * length > len(scores)
        self._shortlist = (
            np.arange(len(scores)) if whole else np.sort(np.argpartition(-ranked, length)[:length])
        )
        self._state = None

    def _start(self) -> pivots.State:
        """θ = 0 and λ = |c|∞, with no support and no tight row."""
        problem, gram, chosen = self._problem, self._problem.gram, self._shortlist
        if not isinstance(gram, FactoredGram) or not problem.box.only_signs:
            raise SolverError("the path covers sign constraints only")
        c = problem.c[chosen]
        # A compensated G has full rank, so the support can pass n. Past 2n + 64 we leave it to HiGHS.
        capacity = min(len(c), 2 * gram.columns.shape[1] + 64)
        return pivots.State(
            columns=gram.columns[chosen],
            weight=gram.weight,
            shift=gram.shift[chosen],
            c=c,
            may_rise=problem.box.upper[chosen] > 0,
            may_fall=problem.box.lower[chosen] < 0,
            level=np.array([np.abs(c).max()]),
            size=np.zeros(1, np.intp),
            support=np.zeros(capacity, np.intp),
            coef_signs=np.zeros(capacity),
            coef=np.zeros(capacity),
            tight=np.zeros(capacity, np.intp),
            row_signs=np.zeros(capacity),
            dual=np.zeros(capacity),
            inverse=np.empty((capacity, capacity)),
            residual=c.copy(),
            prices=np.zeros(len(c)),
        )
