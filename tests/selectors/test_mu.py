import dataclasses

import numpy as np
import pandas as pd
import pytest

import cmu_sim
from cmu_sim import InputError, compensated_mu_selector, mu_selector
from tests.reference import random_problem, real_data


@pytest.mark.parametrize("solver", ["highs", "path"])
def test_agrees_with_r_hdme_on_real_data(solver):
    table, expected = pd.read_csv(real_data("eyedata.csv")), pd.read_csv(real_data("eyedata_hdme.csv"))
    y = table.pop("y")
    Z = (table - table.mean()) / table.std()
    assert expected.groupby(["mu", "tau"]).ngroups > 1
    for (mu, tau), rows in expected.groupby(["mu", "tau"]):
        theirs = rows.set_index("column")["coef"].reindex(table.columns, fill_value=0).to_numpy()
        assert mu_selector(Z, y - y.mean(), mu=mu, tau=tau, solver=solver).coef == pytest.approx(
            theirs, abs=1e-7
        )


def test_solution_is_frozen_and_inputs_are_untouched():
    Z, y, noise_var = random_problem(0)
    before = Z.copy()
    found = compensated_mu_selector(Z, y, noise_var, mu=0.1, tau=0.1)
    assert (before == Z).all()
    with pytest.raises(dataclasses.FrozenInstanceError):
        found.gap = 0
    with pytest.raises(ValueError, match="read-only"):
        found.coef[0] = 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"Z": [[1, np.nan], [0, 1]]}, "MUSelector"),
        ({"Z": [1, 2]}, "matrix"),
        ({"Z": [["a", "b"], ["c", "d"]]}, "real numbers"),
        ({"y": [1, 2, 3]}, r"shape \(2,\)"),
        ({"noise_var": -1}, "noise_var"),
        ({"mu": -0.1}, "mu"),
        ({"tau": np.nan}, "tau"),
        ({"solver": "hihgs"}, "highs"),
        ({"bounds": (1, 0)}, "no value"),
        ({"bounds": (0, 1, 2)}, "lower, upper"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises(InputError, match=message):
        compensated_mu_selector(**{"Z": np.eye(2), "y": [1, 2], "noise_var": 0, "mu": 0, "tau": 0} | change)


def test_the_studys_tuning():
    assert cmu_sim.mu_of_delta(0.1) == pytest.approx(0.11)
    assert cmu_sim.study_tau(0.1, 0.05 / 1.96, 100, 500) == pytest.approx(0.009893, abs=1e-6)
