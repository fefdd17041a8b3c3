import numpy as np
import pytest

from cmu_sim import InputError, theory


def noisy_problem(seed, n, p=6):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    X /= np.sqrt((X**2).mean(axis=0))
    truth = np.append([0.5, -0.5], np.zeros(p - 2))
    Z, y = X + 0.3 * rng.standard_normal((n, p)), X @ truth + 0.1 * rng.standard_normal(n)
    return X, Z, y, truth, theory.Thresholds.for_design(X, epsilon=0.01, noise_sd=0.1, additive_sd=0.3)


@pytest.mark.parametrize("seed", range(5))
def test_theorems_1_to_3_hold_on_simulated_data(seed):
    X, Z, y, truth, thresholds = noisy_problem(seed, 10_000)
    found = theory.confidence_intervals(Z, y, 0.09, s=2, thresholds=thresholds)
    assert found.finite
    assert found.level == pytest.approx(0.94)
    assert ((found.lower <= truth) & (truth <= found.upper)).all()
    assert found.lower[0] > 0 > found.upper[1]

    error, gram, nu = found.coef - truth, theory.empirical_gram(X), thresholds.nu(1)
    for q in (1, 2, np.inf):
        assert np.linalg.norm(error, q) <= theory.error_bound(nu, theory.sensitivity_lower_bound(gram, 2, q))
    assert error @ gram @ error <= theory.prediction_bound(nu, 1, theory.sensitivity_lower_bound(gram, 2, 1))


def test_intervals_are_the_printed_formula_and_no_shorter_than_with_exact_sensitivities():
    _, Z, y, _, t = noisy_problem(0, 5000, p=4)
    found, gram = theory.confidence_intervals(Z, y, 0.09, s=2, thresholds=t), theory.empirical_gram(Z, 0.09)

    def printed(coordinate, kappa_1):
        return 2 * (t.mu * np.abs(found.coef).sum() + t.tau) / (coordinate * (1 - t.mu / kappa_1))

    bounds = theory.coordinate_sensitivity_lower_bound(gram, 2, 0), theory.sensitivity_lower_bound(gram, 2, 1)
    assert found.half_width[0] == pytest.approx(printed(*bounds))
    exact = np.array([theory.exact_coordinate_sensitivity(gram, 2, k) for k in range(4)])
    assert (found.half_width >= printed(exact, theory.exact_sensitivity(gram, 2, 1)) - 1e-12).all()


def test_infinite_intervals_say_why_and_name_an_n_that_is_about_right():
    def at(n):
        _, Z, y, _, thresholds = noisy_problem(0, n)
        return theory.confidence_intervals(Z, y, 0.09, s=2, thresholds=thresholds)

    small = at(60)
    assert np.isinf(small.half_width).all()
    assert "κ̂₁" in small.reason
    assert "rows; there are 60" in small.reason
    assert not at(int(small.rows_needed * 0.7)).finite
    assert at(int(small.rows_needed * 3)).finite


def test_collinear_columns_are_named_as_the_cause():
    X, _, y, _, _ = noisy_problem(0, 200)
    X[:, 5] = X[:, 4]
    thresholds = theory.Thresholds.for_design(X, epsilon=0.01, noise_sd=0.1)
    assert "collinear" in theory.confidence_intervals(X, y, 0, s=2, thresholds=thresholds).reason


def test_table_intervals_follow_the_users_units():
    _, Z, y, truth, _ = noisy_problem(0, 10_000)
    units = np.geomspace(1e-3, 1e3, 6)
    plain = theory.table_intervals(Z, y, s=2, noise_sd=0.1, additive_var=0.09)
    scaled = theory.table_intervals(Z * units + 5, 7 * y - 1, s=2, noise_sd=0.7, additive_var=0.09 * units**2)
    assert (np.abs(plain.coef - truth) <= plain.half_width).all()
    assert scaled.upper * units / 7 == pytest.approx(plain.upper)


def test_bounds_worked_by_hand():
    assert theory.error_bound(1, 0) == theory.coherence_error_bound(1, 2, 2, 0.25) == np.inf
    assert theory.prediction_bound(0.5, 3) == 3
    assert theory.prediction_bound(0.5, 3, 0.25) == 1
    assert theory.restricted_eigenvalue_error_bound(0.5, 4, 2, 0.8) == pytest.approx(5)
    assert theory.restricted_eigenvalue_prediction_bound(0.5, 4, 0.8) == pytest.approx(5)
    assert theory.coherence_error_bound(0.5, 2, 2, 0.125) == pytest.approx(2)
    with pytest.raises(InputError, match="unit diagonal"):
        theory.coherence(2 * np.eye(2))
