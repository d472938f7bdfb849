import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from olefin.estimation import reconcile_model
from olefin.estimation.linear.gross_errors import STRATEGIES
from olefin.estimation.robust import OBJECTIVES
from tests.estimation.networks import (
    BYPASS,
    analysis_of,
    bypass,
    from_public,
    model_of,
    noisy,
    random_network,
)
from tests.harness import DATA


@pytest.mark.slow
def test_false_alarms_and_coverage_are_as_stated():
    table, random, trials = random_network(40, unmeasured=0, reach=4), np.random.default_rng(1), 2000
    analysis, alarms, covered = analysis_of(table), dict.fromkeys(["serial", "exchange"], 0), []
    for _ in range(trials):
        evidence = analysis.of(noisy(table, random))
        for name in alarms:
            alarms[name] += bool(STRATEGIES[name](evidence, 0.05))
        estimate = evidence.without()
        covered.append(abs(estimate.reconciled - table["true"]) <= 1.96 * np.sqrt(estimate.output_variance))
    # Three standard errors are 0.015. Sidak's limit is a little cautious where the tests are correlated.
    assert alarms["serial"] / trials == pytest.approx(0.05, abs=0.015)
    assert 0.025 < alarms["exchange"] / trials < 0.06
    assert_allclose(np.mean(covered, axis=0), 0.95, atol=0.02)


def test_a_detectable_bias_is_detected_nine_times_in_ten():
    table, random = bypass(), np.random.default_rng(2)
    result, analysis = reconcile_model(*model_of(table.assign(measured=table["true"]))), analysis_of(table)
    bias, limit = np.eye(6)[2] * result.table.loc["3", "detectable_bias"], result.tests.loc["3", "limit"]
    caught = [analysis.of(noisy(table, random) + bias).without().z[2] > limit for _ in range(2000)]
    assert np.mean(caught) == pytest.approx(0.9, abs=0.02)


def test_exchange_lets_back_a_sound_meter():
    """These two errors together make a third meter look the worst."""
    table = random_network(40, unmeasured=0, reach=4)
    table["measured"] = table["true"] + 10 * table["sigma"] * table["stream"].isin(["s2", "s14"])
    assert set(reconcile_model(*model_of(table), strategy="measurement").suspects) - {"s2", "s14"}
    assert set(reconcile_model(*model_of(table)).suspects) == {"s2", "s14"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("folder", "level"), [("serth_heenan_steam", 0.0054), ("narasimhan_jordache_cooling_water", 0.021)]
)
@pytest.mark.parametrize("sizes", [(2, 7), (5, 9)])
def test_the_published_power_of_the_measurement_test(public, folder, level, sizes):
    table, random = from_public(public / folder), np.random.default_rng(3)
    analysis, limit, trials = analysis_of(table), stats.norm.isf(level / 2), 400

    def is_found(k):
        z = analysis.of(noisy(table, random, [k], sizes)).without().z
        return z[k] > limit and z[k] > np.delete(z, k).max() * (1 + 1e-9)

    power = np.array([np.mean([is_found(k) for _ in range(trials)]) for k in range(len(table))])
    published = pd.read_csv(public / folder / "power.csv")[f"published_mt_{sizes[0]}to{sizes[1]}"]
    assert power.mean() == pytest.approx(published.mean(), abs=0.02)
    assert_allclose(power, published, atol=0.08)  # three standard errors of the difference


@pytest.mark.parametrize("name", [name for name in OBJECTIVES if name != "least_squares"])
def test_a_robust_objective_has_its_values_and_efficiency(name):
    def rho(errors):
        return np.array([pyo.value(OBJECTIVES[name](e)) for e in errors.tolist()])

    derived = pd.read_csv(DATA / "robust-functions/derived_rho_values.csv", index_col=0)
    if name in derived:
        assert_allclose(rho(-derived.index.to_numpy()), derived[name], atol=1e-6)
    e = np.linspace(-8, 8, 4001)
    psi, density = np.gradient(rho(e), e), stats.norm.pdf(e) * (e[1] - e[0])
    efficiencies = pd.read_csv(DATA / "robust-functions/constants.csv", index_col=0)[
        "computed_gaussian_efficiency"
    ]
    assert (e * psi @ density) ** 2 / (psi**2 @ density) == pytest.approx(
        efficiencies.get(name, 0.95), abs=5e-4
    )


@pytest.mark.parametrize(
    "row",
    list(pd.read_csv(BYPASS / "derived_robust.csv").itertuples(index=False)),
    ids=lambda row: f"{row[1]}-{row[0]}",
)
def test_robust_fits_of_the_bypass(row):
    reading, name, *flows, objective = row
    table = bypass()
    table.loc[1, "measured"] = reading
    result = reconcile_model(
        *model_of(table), objective=name.replace("wls", "least_squares"), strategy="none"
    )
    assert_allclose(result.table["reconciled"][:3], flows, atol=2e-3)
    assert result.objective_value == pytest.approx(objective, abs=1e-4)
    assert "2" in result.suspects


@pytest.mark.parametrize(
    ("name", "rho"),
    [("welsch", lambda e: -np.exp(-((e / 2.9846) ** 2))), ("huber", lambda e: special.huber(1.345, e))],
)
def test_the_other_robust_fits_agree_with_a_direct_search(name, rho):
    table = bypass()
    table.loc[1, "measured"] = 84.45
    result = reconcile_model(*model_of(table), objective=name)
    routes = np.array([[1, 1, 0, 1, 0, 1], [1, 0, 1, 0, 1, 1]]).T
    search = optimize.fmin(
        lambda x: rho(table["measured"] - routes @ x).sum(), [64, 36], xtol=1e-7, ftol=1e-12, disp=False
    )
    assert result.suspects == ("2",)
    assert_allclose(result.table["reconciled"], routes @ search, atol=1e-4)
