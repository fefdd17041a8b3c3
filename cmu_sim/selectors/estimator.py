"""The scikit-learn face of `fit_table`."""

import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from cmu_sim.arrays import Floats
from cmu_sim.selectors.fitting import fit_table
from cmu_sim.selectors.options import FitOptions


class MUSelector(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """The Compensated MU selector, tuned by cross-validation and refitted on its support. NaN is missing.

    On standardised data it minimises |θ|₁ subject to |Z'(y − Zθ)/n + D̂θ|∞ ≤ μ|θ|₁ + τ.

    Parameters
    ----------
    tuning, delta, mu, tau, refit, threshold, compensate, positive, solver :
        As in `cmu_sim.FitOptions`.
    noise_var : float or array of shape (n_features,)
        Known variances of additive measurement noise, in the columns' own units.
    cv : int
        The number of folds.
    random_state : int, RandomState or None
        Deals the rows into folds.

    Attributes
    ----------
    coef_, intercept_ :
        In the units of X and y.
    support_ :
        The indices of the selected columns.
    delta_, mu_, tau_ :
        The tuning that was used.
    missing_rate_ :
        π̂ for each column.
    result_ : cmu_sim.Fit
        All of the above, with the validation curve.
    """

    # SelectFromModel reads this, and then keeps every non-zero coefficient, not just those above the mean.
    penalty = "l1"

    def __init__(
        self,
        *,
        tuning: str = "cv",
        delta: float | None = None,
        mu: float | None = None,
        tau: float | None = None,
        refit: bool = True,
        threshold: float | None = None,
        compensate: bool = True,
        positive: bool = False,
        noise_var: ArrayLike = 0.0,
        cv: int = 5,
        random_state: int | np.random.RandomState | None = 0,
        solver: str = "highs",
    ) -> None:
        self.tuning = tuning
        self.delta = delta
        self.mu = mu
        self.tau = tau
        self.refit = refit
        self.threshold = threshold
        self.compensate = compensate
        self.positive = positive
        self.noise_var = noise_var
        self.cv = cv
        self.random_state = random_state
        self.solver = solver

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit on X of shape (n_samples, n_features), which may hold NaN, and y, which may not."""
        X, y = validate_data(self, X, y, dtype=np.float64, ensure_all_finite="allow-nan", y_numeric=True)
        seed = self.random_state
        if not isinstance(seed, int | np.integer):
            seed = check_random_state(seed).randint(2**31 - 1)
        options = FitOptions(
            tuning=self.tuning,
            delta=self.delta,
            mu=self.mu,
            tau=self.tau,
            refit=self.refit,
            threshold=self.threshold,
            compensate=self.compensate,
            positive=self.positive,
            folds=self.cv,
            seed=int(seed),
            solver=self.solver,
        )
        self.result_ = result = fit_table(X, y, options, additive_var=self.noise_var)
        for message in result.warnings:
            warnings.warn(message, UserWarning, stacklevel=2)
        self.coef_, self.intercept_, self.support_ = result.coef, result.intercept, result.support
        self.delta_, self.mu_, self.tau_ = result.delta, result.mu, result.tau
        self.missing_rate_ = result.missing_rate
        return self

    def predict(self, X: ArrayLike) -> Floats:
        """Predict. A missing cell takes its column's training mean."""
        check_is_fitted(self)
        return self.result_.predict(
            validate_data(self, X, dtype=np.float64, ensure_all_finite="allow-nan", reset=False)
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
