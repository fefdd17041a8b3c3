"""Both solvers against dense LPs that share no code with them."""

import numpy as np
import pytest
from scipy.optimize import linprog

from cmu_sim import InfeasibleError, compensated_mu_selector, mu_selector, selector_path
from tests.reference import best_over_orthants, excess, moments, positive_lp, random_problem

pytestmark = pytest.mark.parametrize("solver", ["highs", "path"])
KINDS = ["gaussian", "genotypes", "correlated", "duplicates"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("compensated", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_positive_path_agrees_with_a_dense_lp(solver, kind, compensated, seed):
    Z, y, noise_var = random_problem(seed, kind=kind)
    G, c = moments(Z, y, noise_var * compensated)
    assert not compensated or np.linalg.eigvalsh(G)[0] < -0.01
    path = selector_path(Z, y, noise_var * compensated, positive=True, solver=solver)
    for mu, tau in [(0.3, 0.05), (0.05, 0.02), (0.01, 0.02), (0, 0.02), (0.1, 0)]:
        expected = positive_lp(G, c, mu, tau)
        if expected is None:
            with pytest.raises(InfeasibleError):
                path.solve(mu, tau)
            continue
        found = path.solve(mu, tau)
        assert found.objective == pytest.approx(expected.sum(), rel=1e-7)
        assert excess(G, c, mu, tau, found.coef) < 1e-8
        assert kind == "duplicates" or found.coef == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_signed_optimum_is_the_best_of_all_orthants(solver, seed):
    Z, y, noise_var = random_problem(seed, n=3 + seed, p=4, kind=KINDS[seed % 4], signed=True)
    G, c = moments(Z, y, noise_var)
    for mu, tau in [(0.3, 0), (0.02, 0.05)]:
        found = compensated_mu_selector(Z, y, noise_var, mu=mu, tau=tau, solver=solver)
        assert found.objective == pytest.approx(best_over_orthants(G, c, mu, tau), rel=1e-7)
        assert excess(G, c, mu, tau, found.coef) < 1e-8


@pytest.mark.parametrize("seed", range(20))
def test_bounded_optimum_is_the_best_of_all_orthants(solver, seed):
    Z, y, noise_var = random_problem(seed, n=10, p=4, signed=True)
    G, c = moments(Z, y, noise_var)
    rng = np.random.default_rng(seed)
    lower, upper = rng.choice([-np.inf, -0.3, 0, 0.1], 4), rng.choice([0.1, 0.4, np.inf], 4)
    path = selector_path(Z, y, noise_var, bounds=(lower, upper), solver=solver)
    for mu, tau in [(0.5, 0.1), (0.1, 0.2), (0, 0.4)]:
        best = best_over_orthants(G, c, mu, tau, lower, upper)
        if best == np.inf:
            with pytest.raises(InfeasibleError):
                path.solve(mu, tau)
            continue
        found = path.solve(mu, tau)
        assert found.objective == pytest.approx(best, rel=1e-7)
        assert excess(G, c, mu, tau, found.coef) < 1e-8
        assert ((lower <= found.coef) & (found.coef <= upper)).all()


def test_a_loose_relaxation_never_returns_its_infeasible_point(solver):
    # G = diag(1, 0) and c = (0.1, 1). The LP has value 2, at a θ of norm 1.1 that is not feasible.
    Z, y = np.sqrt(2) * np.eye(2), np.sqrt(2) * np.array([0.1, 1])
    found = compensated_mu_selector(Z, y, [0, 1], mu=0.5, tau=0, solver=solver)
    assert found.objective == pytest.approx(2)
    assert excess(*moments(Z, y, [0, 1]), 0.5, 0, found.coef) < 1e-8


def test_one_column_has_a_closed_form(solver):
    found = mu_selector([[1.0], [1.0]], [-2.0, -2.0], mu=0.25, tau=0.5, solver=solver)
    assert found.coef == pytest.approx([-1.5 / 1.25])


def test_dantzig_selector_on_an_orthogonal_design_is_soft_thresholding(solver):
    found = mu_selector(2 * np.eye(4), 2 * np.array([3, -1, 0.2, 0]), mu=0, tau=0.5, solver=solver)
    assert found.coef == pytest.approx([2.5, -0.5, 0, 0])
    assert found.support.tolist() == [0, 1]


@pytest.mark.parametrize(("z_scale", "y_scale", "tau"), [(1, 1, 100), (1, 0, 0), (0, 1, 0)])
def test_zero_solution(solver, z_scale, y_scale, tau):
    Z, y, _ = random_problem(0)
    assert not mu_selector(z_scale * Z, y_scale * y, mu=0.1, tau=tau, solver=solver).coef.any()


def test_an_infeasible_problem_says_what_to_change(solver):
    Z, y, _ = random_problem(0, n=100, p=50)
    assert positive_lp(*moments(Z, y), 0, 0.005) is None
    with pytest.raises(InfeasibleError, match="larger mu"):
        mu_selector(Z, y, mu=0, tau=0.005, positive=True, solver=solver)


@pytest.mark.parametrize("factor", [1e-6, 1e6])
@pytest.mark.parametrize("positive", [False, True])
def test_answers_do_not_depend_on_units(solver, factor, positive):
    Z, y, noise_var = random_problem(1)
    options = {"positive": positive, "solver": solver}
    plain = compensated_mu_selector(Z, y, noise_var, mu=0.02, tau=0.02, **options).coef
    in_y = compensated_mu_selector(Z, factor * y, noise_var, mu=0.02, tau=0.02 * factor, **options).coef
    in_z = compensated_mu_selector(
        factor * Z, y, factor**2 * noise_var, mu=0.02 * factor**2, tau=0.02 * factor, **options
    ).coef
    assert in_y / factor == pytest.approx(plain, abs=1e-10)
    assert in_z * factor == pytest.approx(plain, abs=1e-10)


def test_the_dual_vector_proves_optimality_in_the_callers_units(solver):
    Z, y, noise_var = random_problem(2, signed=True)
    G, c = moments(5 * Z, 30 * y, 25 * noise_var)
    found = compensated_mu_selector(5 * Z, 30 * y, 25 * noise_var, mu=1, tau=2, solver=solver)
    size = np.abs(found.dual).sum()
    assert np.abs(G @ found.dual).max() + size <= 1 + 1e-9
    assert c @ found.dual - 2 * size == pytest.approx(found.objective) == found.lower_bound


def test_remark_1_the_form_with_a_slack_vector_has_the_same_optimum(solver):
    Z, y, noise_var = random_problem(3)
    (G, c), eye, ones = moments(Z, y, noise_var), np.eye(60), np.ones((60, 60))
    rows = np.block([[-G, eye], [G, -eye], [-0.05 * ones, eye], [-0.05 * ones, -eye]])
    limits = np.concatenate([0.02 - c, 0.02 + c, np.zeros(120)])
    expected = linprog([1] * 60 + [0] * 60, rows, limits, bounds=[(0, None)] * 60 + [(None, None)] * 60)
    found = compensated_mu_selector(Z, y, noise_var, mu=0.05, tau=0.02, positive=True, solver=solver)
    assert found.objective == pytest.approx(expected.fun)
