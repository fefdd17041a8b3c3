"""The whole fit for a table with gaps: standardise, compensate, tune, select, refit."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from cmu_sim.arrays import Floats, Indices, as_matrix, as_vector, per_column
from cmu_sim.errors import InfeasibleError, InputError
from cmu_sim.selectors.mu import selector_path
from cmu_sim.selectors.options import FitOptions
from cmu_sim.selectors.refit import refit
from cmu_sim.selectors.standardise import Sample, Standardiser
from cmu_sim.selectors.tuning import Curve, Path, better_where_ruled_out, elbow, least_loss, make_folds, trace

# Fixed, so that no fold learns anything from the others through the grid. At δ = 1 nothing is selected.
DELTA_GRID = np.geomspace(1, 1e-3, 46)
_NOT_REFITTED = "These are the selector's own coefficients."


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted model. `coef`, `intercept` and `column_means` are in the user's units."""

    coef: Floats
    intercept: float
    column_means: Floats
    missing_rate: Floats
    tuning: str  # "cv", "elbow" or "fixed"
    delta: float
    mu: float
    tau: float
    refitted: bool
    threshold: float
    curve: Curve | None  # None for fixed tuning
    solves: int
    fallbacks: int  # solves that the path solver handed to HiGHS
    warnings: tuple[str, ...]

    @property
    def support(self) -> Indices:
        return np.flatnonzero(self.coef)

    def predict(self, values: ArrayLike) -> Floats:
        """Predicted responses. A missing cell takes its column's training mean."""
        table = as_matrix("values", values, gaps=True)
        if table.shape[1] != len(self.coef):
            raise InputError(f"values has {table.shape[1]} columns, but the fit has {len(self.coef)}.")
        return self.intercept + np.where(np.isnan(table), self.column_means, table) @ self.coef


@dataclass
class _Selector:
    """Makes paths in δ, and notes which solver served each solve."""

    options: FitOptions
    served_by: list[str] = field(default_factory=list)

    def path(self, sample: Sample, *, with_refit: bool) -> Path:
        options = self.options
        solver = selector_path(
            sample.Z, sample.y, sample.noise_var, positive=options.positive, solver=options.solver
        )

        def coefficients(delta: float) -> Floats:
            solution = solver.solve(*options.mu_and_tau(delta))
            self.served_by.append(solution.solver)
            return self.refit(sample, solution.coef, delta) if with_refit else solution.coef

        return coefficients

    def refit(self, sample: Sample, coef: Floats, delta: float) -> Floats:
        mu, tau = self.options.mu_and_tau(delta)
        kept = np.abs(coef) > self.options.refit_threshold * (mu * np.abs(coef).sum() + tau)
        return refit(
            sample.Z, sample.y, sample.noise_var, np.flatnonzero(kept), positive=self.options.positive
        )


def fit_table(
    values: ArrayLike, y: ArrayLike, options: FitOptions | None = None, *, additive_var: ArrayLike = 0.0
) -> Fit:
    """Select and estimate the columns that matter.

    Args:
        values: of shape (n, p), with NaN for a missing cell.
        y: of shape (n,), with no gaps.
        options: by default, cross-validated δ and a refit.
        additive_var: known variances of measurement noise, in the columns' units; a scalar or (p,).
    """
    options = options or FitOptions()
    table = as_matrix("values", values, gaps=True)
    n, p = table.shape
    response = as_vector("y", y, n)
    if n < 2:
        raise InputError("A fit needs at least 2 rows, but there is 1 sample.")
    variances = per_column("The additive noise variance", additive_var, p)
    learn = partial(Standardiser.learn, additive_var=variances, compensate=options.compensate)
    standardiser = learn(table, response)
    warnings = _doubts_about_noise(standardiser)
    sample = standardiser.apply(table, response)
    selector = _Selector(options)

    def walk(with_refit: bool) -> Curve:
        make_path, folds = partial(selector.path, with_refit=with_refit), []
        if options.tuning == "cv":
            folds = make_folds(table, response, learn, make_path, options.folds, options.seed)
        return trace(make_path(sample), folds, DELTA_GRID, table.shape)

    curve, refitted = None, options.refit
    if options.rule != "fixed":
        curve = walk(refitted)
        if refitted and options.tuning == "cv" and any(curve.problems):
            plain = walk(False)
            if better_where_ruled_out(plain, curve):
                curve, refitted = plain, False
                warnings.append(
                    f"The refit is not safely positive definite at the best delta. {_NOT_REFITTED}"
                )
        place = least_loss(curve) if options.tuning == "cv" else elbow(curve)
        delta, coef = float(curve.grid[place]), curve.coefs[place]
        warnings += curve.failures()
    else:
        delta = float(np.sqrt(0.25 + (options.mu or 0)) - 0.5 if options.delta is None else options.delta)
        coef = selector.path(sample, with_refit=False)(delta)
        try:
            coef = selector.refit(sample, coef, delta) if options.refit else coef
        except InfeasibleError as error:
            refitted = False
            warnings.append(f"{error} {_NOT_REFITTED}")

    user_coef = standardiser.in_user_units(coef)
    mu, tau = options.mu_and_tau(delta)
    return Fit(
        coef=user_coef,
        intercept=standardiser.intercept(user_coef),
        column_means=standardiser.centre,
        missing_rate=np.isnan(table).mean(axis=0),
        tuning=options.rule,
        delta=delta,
        mu=mu,
        tau=tau,
        refitted=refitted,
        threshold=options.refit_threshold * refitted,
        curve=curve,
        solves=len(selector.served_by),
        fallbacks=selector.served_by.count("fallback"),
        warnings=tuple(warnings),
    )


def _doubts_about_noise(standardiser: Standardiser) -> list[str]:
    """A noise variance as large as its column's whole variance is most likely in the wrong units."""
    count = np.count_nonzero(standardiser.additive_var >= 1)
    doubt = (
        f"The additive noise variance is at least the whole variance in {count} of the columns. "
        "Check its units."
    )
    if count == np.count_nonzero(standardiser.usable) > 0:
        raise InputError(doubt)
    return [doubt] if count else []
