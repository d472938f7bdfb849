import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from olefin import InputError, SolveError, reconcile_network
from tests.estimation.networks import BYPASS, bypass, dense_answer, from_public, random_network, saved
from tests.harness import DATA

HEADER = "stream,from,to,measured,sigma\n"


def test_the_published_bypass_case(tmp_path):
    result = reconcile_network(saved(bypass(), tmp_path), strategy="none", leaks=True)
    streams, nodes = (
        pd.read_csv(BYPASS / "published_by_stream.csv"),
        pd.read_csv(BYPASS / "published_by_node.csv"),
    )
    assert (result.chi_square, result.redundancy) == (pytest.approx(16.674, abs=5e-4), 4)
    assert result.chi_square_limit == pytest.approx(9.488, abs=5e-4) and not result.passes_global_test
    assert_allclose(result.table["reconciled"], streams["reconciled_kg_per_min"], atol=0.005)
    tests = result.tests
    assert_allclose(tests["adjustment"][:6], streams["adjustment_kg_per_min"], atol=1e-4)
    assert_allclose(tests["measurement_test"][:6], streams["measurement_test_z"], atol=1e-4)
    assert_allclose(
        tests["likelihood_ratio"], [*streams["glr_bias_statistic"], *nodes["glr_leak_statistic"]], atol=1e-4
    )
    assert_allclose(tests["limit"] ** 2, 7.8379, atol=1e-4)
    assert list(result.nodes["balances"]) == [f"balance[{node}]" for node in nodes["node"]]
    assert_allclose(result.nodes["residual"], nodes["residual_kg_per_min"], atol=1e-9)
    assert_allclose(result.nodes["nodal_test"], nodes["nodal_test_z"], atol=1e-4)
    assert_allclose(result.nodes["maximum_power_test"], [1.2533, 3.6400, 0.6200, 2.4577], atol=1e-4)
    adjustments = pd.read_csv(BYPASS / "published_adjustment_covariance.csv", index_col=0)
    assert_allclose(np.eye(6) - result.covariance(list("123456")), adjustments, atol=1e-4)


@pytest.mark.parametrize("strategy", ["exchange", "measurement", "serial", "combined"])
def test_each_strategy_sets_aside_the_faulty_bypass_meter(tmp_path, strategy):
    result = reconcile_network(saved(bypass(), tmp_path), strategy=strategy)
    expected = pd.read_csv(BYPASS / "derived_measurement_sets.csv").query("scenario == 'stream_2_deleted'")
    assert result.suspects == ("2",)
    assert result.faults.loc["2", "bias"] == pytest.approx(3.925)
    assert "too high" in result.faults.loc["2", "reason"]
    assert (result.chi_square, result.initial_chi_square) == pytest.approx((6.4038, 16.6742), abs=1e-4)
    assert list(result.table["class"]) == list(expected["class"])
    assert_allclose(result.table[["reconciled", "sigma", "z"]], expected.iloc[:, 3:6], atol=1e-4)


def test_with_leaks_the_exchanger_is_blamed(tmp_path):
    result = reconcile_network(saved(bypass(), tmp_path), leaks=True)
    assert result.suspects == ("leak at exchanger",)
    flows = result.table["reconciled"]
    assert flows["leak at exchanger"] == pytest.approx(3.64) == flows["2"] - flows["4"]


@pytest.mark.parametrize(
    ("scenario", "expected"), list(pd.read_csv(BYPASS / "derived_measurement_sets.csv").groupby("scenario"))
)
def test_the_bypass_with_fewer_meters(tmp_path, scenario, expected):
    table = bypass()
    table.loc[~expected["class"].str.endswith("redundant").to_numpy(), "measured"] = np.nan
    result = reconcile_network(saved(table, tmp_path), strategy="none")
    assert list(result.table["class"]) == list(expected["class"])
    assert_allclose(result.table[["reconciled", "sigma", "z"]], expected.iloc[:, 3:6], atol=1e-4)
    assert (result.chi_square, result.redundancy) == pytest.approx(expected.iloc[0, 6:].tolist(), abs=1e-4)


def test_serial_units_have_unobservable_flows_and_no_redundancy(tmp_path):
    table = pd.read_csv(DATA / "barbosa2003-serial-units/streams.csv")
    result = reconcile_network(
        saved(table.assign(measured=[10, 20, None, 5, None, None, None], sigma=1), tmp_path)
    )
    assert list(result.table["class"]) == list(table["derived_class"])
    assert result.table.loc["5", ["reconciled", "sigma"]].tolist() == pytest.approx([35, 3**0.5])
    assert json.loads(result.to_json())["variables"]["7"]["reconciled"] is None
    assert "no redundancy" in result.warnings[2]
    assert pickle.loads(pickle.dumps(result)).fewest_additions(most=5) == [("6",), ("7",)]


@pytest.mark.parametrize(("unmeasured", "reach"), [(0, 5), (0.2, 12), (0.4, 300), (0.7, 3)])
def test_the_sparse_route_agrees_with_dense_algebra(tmp_path, unmeasured, reach):
    table = random_network(1200, unmeasured, reach)
    result, (values, sigmas, redundancy) = (
        reconcile_network(saved(table, tmp_path), strategy="none"),
        dense_answer(table),
    )
    assert result.redundancy == redundancy
    assert_allclose(result.table["reconciled"], values, rtol=1e-7, atol=1e-6)
    assert_allclose(result.table["sigma"], sigmas, rtol=1e-6, atol=1e-6)


def test_a_closed_loop_has_one_balance_too_many(write):
    result = reconcile_network(write("s.csv", HEADER + "a,x,y,10,1\nb,y,z,11,1\nc,z,x,12,1\n"))
    assert result.redundancy == 2
    assert_allclose(result.table[["reconciled", "sigma"]], [[11, 3**-0.5]] * 3)


def test_errors_that_cannot_be_told_apart_are_a_group(write):
    result = reconcile_network(write("s.csv", HEADER + "in,,x,100,1\nout,x,,120,1\n"))
    assert set(result.suspects) == set(result.faults.loc["in", "group"]) == {"in", "out"}
    assert all(
        abs(result.table["reconciled"] - truth).max() <= result.table["sigma"].min() for truth in (100, 120)
    )


def test_bounds_relative_sigmas_and_half_widths(write):
    text = "stream,from,to,measured,sigma,half_width,min\nin,,x,10,10%,,\nout,x,,10.5,,1.96,\nvent,x,,,,,0\n"
    result = reconcile_network(write("s.csv", text))
    assert result.table["reconciled"].tolist() == pytest.approx([10.25, 10.25, 0], abs=1e-6)
    assert list(result.table["on_bound"]) == [False, False, True]
    with pytest.raises(SolveError, match=r"s\.csv"):
        reconcile_network(
            write("s.csv", "stream,from,to,measured,sigma,min,max\nin,,x,10,1,9,\nout,x,,7,1,,8\n")
        )


def test_a_component_balance_determines_a_split(write):
    """The two-product formula: top = feed (zf - zb) / (zt - zb)."""
    text = (
        HEADER[:-1] + ",fraction A,sigma fraction A\nf,,c,100,1,0.4,0.01\nt,c,,,,0.9,0.01\nb,c,,,,0.1,0.01\n"
    )
    top = reconcile_network(write("s.csv", text)).table.loc["t"]
    slopes = [0.375 * 1, 125 * 0.01, 100 * 0.3 / 0.64 * 0.01, 100 * 0.5 / 0.64 * 0.01]
    assert [top["reconciled"], top["sigma"]] == pytest.approx([37.5, np.linalg.norm(slopes)])


@pytest.mark.parametrize(
    ("folder", "chi_square"), [("serth_heenan_steam", 10.687), ("narasimhan_jordache_cooling_water", 6.4075)]
)
def test_public_networks(public, tmp_path, folder, chi_square):
    table, expected = from_public(public / folder), pd.read_csv(public / folder / "reconciled.csv")
    result = reconcile_network(saved(table, tmp_path))
    assert (result.chi_square, result.suspects) == (pytest.approx(chi_square, abs=5e-4), ())
    assert_allclose(result.table["reconciled"], expected["published_reconciled"], atol=1e-3)
    assert_allclose(result.table["sigma"], expected["computed_sigma_reconciled"], atol=1e-6)


def test_the_swartz_heat_exchanger_network(public, tmp_path, write):
    folder = public / "swartz_heat_exchanger_network"
    values, fluids = (
        pd.read_csv(folder / "variables.csv", index_col=0),
        pd.read_csv(folder / "enthalpy.csv", index_col=0),
    )
    ends = "A1::a1 A2:a1:split A3:split:a2 A4:a2:a3 A5:a3:mix A6:split:a4 A7:a4:mix A8:mix: "
    ends += "B1::b2 B2:b2:b1 B3:b1: C1::c3 C2:c3: D1::d4 D2:d4:"
    rows = [
        (
            name,
            a,
            b,
            *values.loc[f"F_{name}"].iloc[:2],
            *values.loc[f"T_{name}"].iloc[:2],
            *fluids.loc[name[0]].iloc[1:] * [1, 2],
        )
        for name, a, b in (item.split(":") for item in ends.split())
    ]
    headers = f"{HEADER[:-1]},temperature,sigma temperature,heat capacity,heat capacity slope".split(",")
    streams = saved(pd.DataFrame(rows, columns=headers), tmp_path)
    sides = "".join(f"{node},,E{node[1]}\n" for node in ["a1", "b1", "a2", "b2", "a3", "c3", "a4", "d4"])
    nodes = write("nodes.csv", f"node,kind,exchanger\nsplit,splitter,\n{sides}")
    names = [name[2:] + ("" if name[0] == "F" else ".temperature") for name in values.index]

    plain = reconcile_network(streams, nodes=nodes, strategy="none")
    assert (plain.chi_square, plain.redundancy) == (pytest.approx(14.797, abs=1e-3), 3)
    assert_allclose(plain.table.loc[names, ["reconciled", "z"]], values.iloc[:, 2:4], atol=2e-4)
    cleaned = reconcile_network(streams, nodes=nodes)
    assert (cleaned.suspects, cleaned.chi_square) == (("A7.temperature",), pytest.approx(3.546, abs=1e-3))
    assert_allclose(cleaned.table.loc[names, "reconciled"], values.iloc[:, 4], atol=2e-4)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,,x,1,1\nA,x,,1,1", "line 3: the stream 'A' is already in line 2"),
        ("a,,x,1,0\nb,x,,1,1", "line 2, column 'sigma': sigma must be above zero"),
        ("a,,x,1,1\nb,x,,1,-2", "line 3, column 'sigma': sigma must be above zero"),
        ("a,,x,1,\nb,x,,1,1", "line 2, column 'sigma': give either sigma"),
        ("a,,x,-9,1\nb,x,,1,1", "line 2: the flow is negative"),
        ("a,,x,ten,1\nb,x,,1,1", "line 2, column 'measured': 'ten' is not a number"),
        ("a,x,x,1,1", "starts and ends at x"),
        ("a,,x,,\nb,x,,,", "there are no measurements"),
    ],
)
def test_a_bad_table_names_the_place_and_cause(write, rows, message):
    with pytest.raises(InputError, match=rf"s\.csv.*{message}"):
        reconcile_network(write("s.csv", HEADER + rows))


def test_contradictory_correlations_are_refused(tmp_path, write):
    pairs = write("c.csv", "variable_a,variable_b,correlation\n1,2,0.9\n2,3,0.9\n1,3,-0.9\n")
    with pytest.raises(InputError, match=r"c\.csv: the correlations among 1, 2, 3 .*not positive definite"):
        reconcile_network(saved(bypass(), tmp_path), correlations=pairs)


def table_of(write, rows, columns=""):
    return write("s.csv", f"{HEADER[:-1]}{columns}\n" + rows.replace("|", "\n"))


@pytest.mark.parametrize("strategy", ["exchange", "measurement", "serial"])
def test_an_analyser_stuck_at_zero_does_not_stop_the_flow(write, strategy):
    rows = "f,,C,100,1,.4,.01|t,C,D,37.9,1,0,.01|b,C,,62.5,1,.1,.01|u,D,,37.5,1,.905,.01"
    result = reconcile_network(table_of(write, rows, ",fraction A,sigma fraction A"), strategy=strategy)
    assert result.suspects == ("t.A",)
    assert result.table.loc[["t", "t.A"], "reconciled"].tolist() == pytest.approx([37.5, 0.9], rel=0.01)


@pytest.mark.parametrize("sigma", [30, 300, 3e4, 1e6, 1e12])
def test_a_guess_with_a_huge_sigma_is_as_good_as_no_reading(write, sigma):
    result = reconcile_network(table_of(write, f"a,,A,100,0.01|b,A,B,90,{sigma}|c,B,,100.01,0.01"))
    assert result.redundancy == 2
    assert_allclose(result.table[["reconciled", "sigma"]], [[100.005, 0.01 / 2**0.5]] * 3, rtol=1e-6)


@pytest.mark.parametrize("columns", ["", ",min"])
@pytest.mark.parametrize("wild", ["1e16", "3.4e38"])
def test_a_historians_sentinel_is_set_aside(write, wild, columns):
    rows = [
        f"a,,A,100,1|b,A,B,{wild},1|c,B,C,101,1|d,C,,99,1",
        f"a,,A,100,1,|b,A,B,{wild},1,|c,B,C,101,1,|d,C,,99,1,100.5",
    ]
    result = reconcile_network(table_of(write, rows[bool(columns)], columns))
    assert result.suspects == ("b",)
    assert_allclose(result.table["reconciled"], 100.5 if columns else 100, rtol=1e-7)


def test_a_robust_fit_that_an_outlier_still_pulls_says_so_in_its_sigma(write):
    table = table_of(write, "a,,A,100,1|b,A,B,1000,1|c,B,,100,1")
    for objective in ("contaminated_normal", "fair", "welsch"):
        result = reconcile_network(table, objective=objective)
        assert result.suspects == ("b",)
        assert abs(result.table.loc["a", "reconciled"] - 100) <= result.table.loc["a", "sigma"]
        assert result.covariance(["a"]).iloc[0, 0] == pytest.approx(result.table.loc["a", "sigma"] ** 2)


def test_a_conflict_with_a_bound_is_reported(write):
    result = reconcile_network(table_of(write, "a,,A,100,1,0|b,A,,150,1,0|c,A,,,,0", ",min"))
    assert "conflict with a bound" in result.warnings[0]


def test_equal_bounds_make_a_flow_known(write):
    result = reconcile_network(table_of(write, "a,,A,100,1,,|b,A,,,,30,30|c,A,,,,,", ",min,max"))
    assert_allclose(result.table[["reconciled", "sigma"]], [[100, 1], [30, 0], [70, 1]])
    with pytest.raises(InputError, match=r"'max \(t/h\)' must be in the unit of"):
        reconcile_network(table_of(write, "a,,A,100,1,50", ",max (t/h)"))


def test_a_closed_loop_cannot_leak(write):
    result = reconcile_network(table_of(write, "a,A,B,10,1|b,B,C,11,1|c,C,A,30,1"), leaks=True)
    assert (result.suspects, result.redundancy) == (("c",), 1)


def test_a_strategy_that_cannot_run_says_so(write):
    """Sigmas this far apart leave no node balances, and the combined test needs them."""
    with pytest.raises(InputError, match="needs node balances"):
        reconcile_network(table_of(write, "a,,A,100,0.01|b,A,B,90,1e6|c,B,,101,0.01"), strategy="combined")
