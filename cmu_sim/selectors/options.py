"""The choices that a fit of a table offers."""

from dataclasses import dataclass

from cmu_sim.arrays import non_negative, whole_number
from cmu_sim.errors import InputError, suggest
from cmu_sim.selectors.mu import mu_of_delta
from cmu_sim.solvers.certified import check_solver

TUNING_RULES = ("cv", "elbow")


@dataclass(frozen=True)
class FitOptions:
    """How to fit. δ, μ and τ refer to standardised columns and response, so they have no units.

    Attributes:
        tuning: "cv" or "elbow"; it chooses δ unless `delta` or `mu` is given.
        delta: a fixed δ, which gives μ = δ(1 + δ).
        mu: a fixed μ.
        tau: a fixed τ. By default τ = μ, which needs no σ: the response is treated as one more column,
            with coefficient −1, and the constraint's bound is μ(|θ|₁ + 1).
        refit: whether to refit by compensated least squares on the selected columns.
        threshold: the refit leaves out a column whose |θ̂_j| is at most this many times the constraint's
            bound, μ|θ̂|₁ + τ. By default 1 under cross-validation, where it lets δ be small enough to catch
            every true column without refitting the many tiny ones too; otherwise 0.
        compensate: False gives the MU selector.
        positive: whether coefficients must be zero or more.
        folds, seed: the number of folds, and the seed that deals rows into them.
        solver: "highs" or "path".
    """

    tuning: str = "cv"
    delta: float | None = None
    mu: float | None = None
    tau: float | None = None
    refit: bool = True
    threshold: float | None = None
    compensate: bool = True
    positive: bool = False
    folds: int = 5
    seed: int = 0
    solver: str = "highs"

    def __post_init__(self) -> None:
        if self.tuning not in TUNING_RULES:
            raise InputError(f"There is no tuning {self.tuning!r}. {suggest(str(self.tuning), TUNING_RULES)}")
        for name in ("delta", "mu", "tau", "threshold"):
            if getattr(self, name) is not None:
                non_negative(name, getattr(self, name))
        if self.delta is not None and self.mu is not None:
            raise InputError("Give delta or mu, not both: delta sets mu = delta·(1 + delta).")
        whole_number("The number of folds", self.folds, 2)
        whole_number("The seed", self.seed, 0)
        check_solver(self.solver)

    @property
    def rule(self) -> str:
        """How δ is chosen: "cv", "elbow" or "fixed"."""
        return self.tuning if self.delta is None and self.mu is None else "fixed"

    @property
    def refit_threshold(self) -> float:
        return float(self.rule == "cv" if self.threshold is None else self.threshold)

    def mu_and_tau(self, delta: float) -> tuple[float, float]:
        mu = mu_of_delta(delta) if self.mu is None else self.mu
        return float(mu), float(mu if self.tau is None else self.tau)
