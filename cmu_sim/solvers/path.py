"""The path solver: one parametric simplex walk serves every (μ, τ).

Let V(λ) be the Dantzig optimum, min |θ|₁ subject to |c − Gθ|∞ ≤ λ. The selector's solution is the Dantzig
solution at the λ with λ = μV(λ) + τ. `pivots.walk` lowers λ until it gets there, and a later call with
smaller μ or τ carries on from that point.
"""

import numpy as np

from cmu_sim.errors import SolverError
from cmu_sim.solvers import pivots
from cmu_sim.solvers.gram import FactoredGram
from cmu_sim.solvers.problem import Candidate, Problem


class DantzigPath:
    """The state of the walk for one normalised problem."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._state: pivots.State | None = None

    def propose(self, mu: float, tau: float) -> Candidate:
        """Walk to (μ, τ). Raises SolverError wherever the path cannot tell, and HiGHS must."""
        state, self._state = self._state, None
        if state is None or pivots.distance(state, mu, tau) < 0:
            state = self._start()
        try:
            arrived = pivots.walk(state, mu, tau)
        except np.linalg.LinAlgError:
            arrived = False
        if not arrived:
            raise SolverError("the path ended, or met a tie that it could not break")
        self._state = state

        size = state.size[0]
        coef, dual = np.zeros_like(state.c), np.zeros_like(state.c)
        coef[state.support[:size]] = pivots.coefficients_at(state, mu, tau)
        dual[state.tight[:size]] = state.dual[:size]
        coef[np.abs(coef) <= 1e-12 * np.abs(coef).max()] = 0
        # The Dantzig dual has |Gw| ≤ 1; this multiple of it has |Gw| + μ|w|₁ ≤ 1.
        return Candidate(coef, dual / (1 + mu * np.abs(dual).sum()), float(np.abs(coef).sum()))

    def _start(self) -> pivots.State:
        """θ = 0 and λ = |c|∞, with no support and no tight row."""
        problem, gram = self._problem, self._problem.gram
        if not isinstance(gram, FactoredGram) or not problem.box.only_signs:
            raise SolverError("the path covers sign constraints only")
        p, n = gram.columns.shape
        # A compensated G has full rank, so the support can pass n. Past 2n + 64 we leave it to HiGHS.
        capacity = min(p, 2 * n + 64)
        columns = gram.columns if gram.columns.flags.writeable else gram.columns.copy()
        return pivots.State(
            columns=columns,
            weight=gram.weight,
            shift=gram.shift,
            c=problem.c,
            may_rise=problem.box.upper > 0,
            may_fall=problem.box.lower < 0,
            level=np.array([np.abs(problem.c).max()]),
            size=np.zeros(1, np.intp),
            support=np.zeros(capacity, np.intp),
            coef_signs=np.zeros(capacity),
            coef=np.zeros(capacity),
            tight=np.zeros(capacity, np.intp),
            row_signs=np.zeros(capacity),
            dual=np.zeros(capacity),
            inverse=np.empty((capacity, capacity)),
            residual=problem.c.copy(),
            prices=np.zeros(p),
        )
