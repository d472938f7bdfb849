import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import olefin
from olefin.estimation.tuning.calibration_factors import factors_of
from olefin.estimation.tuning.measured_outlets import read_outlets
from olefin.example import FOLDER
from olefin.properties import load_mechanism
from olefin.unit_models.cracking.furnace_results import ANALYSED
from tests.flowsheets.plants import small_plant
from tests.harness import DATA, molar_mass
from tests.unit_models.test_coil import FEEDS, specified


@pytest.mark.slow
def test_the_shipped_kinetics_fit_both_feeds_with_plausible_multipliers():
    runs = olefin.simulate_furnaces(FOLDER / "runs.csv", "calibrated").runs
    errors = (
        runs.iloc[:, 2:8].to_numpy(float)
        - pd.read_csv(FOLDER / "measured.csv", index_col=0).iloc[:, :6].to_numpy()
    )
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(0.48, abs=0.01)  # as its file says
    multipliers = [
        reaction.multiplier for reaction in load_mechanism("calibrated").reactions if reaction.multiplier != 1
    ]
    assert len(multipliers) <= 10 and 0.1 < min(multipliers) < max(multipliers) < 10


@pytest.mark.slow
@pytest.mark.parametrize("feed", list(FEEDS)[:4])
def test_pure_feeds_stay_near_the_published_kinetics(feed):
    yields = []
    for kinetics in ("published", "calibrated"):
        _m, coil = specified(FEEDS[feed], kinetics=kinetics)
        coil.initialize()
        yields.append(
            pd.Series(
                {
                    j: pyo.value(flow) * molar_mass(j) / 7.5
                    for (_, j), flow in coil.outlet.flow_mol_comp.items()
                }
            )
        )
    assert (yields[1] > -1e-8).all()
    assert (yields[1] - yields[0]).abs().max() < 0.09


def test_a_run_left_out_is_predicted_from_the_others(write):
    """Outlets made with one known multiplier: two runs find it, and so predict the third."""
    runs = write(
        "runs.csv", "\n".join((FOLDER / "runs.csv").read_text().splitlines()[k] for k in (0, 1, 2, 4))
    )
    truth = write("truth.toml", 'format = 1\nbased_on = "published"\n[multipliers]\n132 = 0.3')
    outlets = olefin.simulate_furnaces(runs, truth).runs.iloc[:, 2:8].add_suffix(" (mol%)")
    result = olefin.calibrate(
        runs, write("measured.csv", outlets.to_csv()), most=1, cross_validate=True, hold_unmeasured=False
    )
    assert result.multipliers["multiplier"].to_dict() == pytest.approx({132: 0.3}, rel=0.05)
    assert result.error("after") <= result.error("left_out") < 0.05 * result.error("before")


def test_the_tables_must_list_the_same_runs(write):
    measured = write("measured.csv", (FOLDER / "measured.csv").read_text().replace("ethane-3", "ethane-2"))
    with pytest.raises(olefin.InputError, match=r"measured\.csv, line 3: unknown run 'ethane-2'"):
        olefin.calibrate(FOLDER / "runs.csv", measured)


SHORT_COIL = [{"tubes": 40, "outside_diameter": "90 mm", "wall": "6 mm", "length": "30 m"}]  # illustrative


@pytest.mark.slow
def test_another_coil_and_shifted_rates_give_back_the_yields_that_were_not_measured(write):
    plant = small_plant(
        ("propane",), {"coils.own": SHORT_COIL, "furnace_defaults.coil": "own", "kinetics": "calibrated"}
    )
    runs = write("runs.csv", "\n".join((FOLDER / "runs.csv").read_text().splitlines()[k] for k in (0, 1, 4)))
    shifted = {
        r.number: r.multiplier * {1: 2.5, 2: 2.5}.get(r.number, 1) for r in plant.spec.mechanism.reactions
    }
    lines = "".join(f"{number} = {value}\n" for number, value in shifted.items() if value != 1)
    truth = write("truth.toml", f'format = 2\nbased_on = "published"\n[multipliers]\n{lines}')

    def yields(kinetics):
        return olefin.simulate_furnaces(runs, kinetics, plant=plant).yields

    true, seen = yields(truth), ["H2", "CH4", "C2H4", "C2H6", "C3H6", "C3H8"]
    assert abs(true - olefin.simulate_furnaces(runs, truth).yields).max(axis=None) > 1  # the coil matters
    measured = write("measured.csv", true[seen].add_suffix(" (wt%)").to_csv())
    result = olefin.calibrate(runs, measured, plant=plant, most=2)
    mine = write("mine.toml", result.to_toml("mine"))
    before, after = (np.sqrt(((yields(own) - true) ** 2).mean()) for own in (None, mine))
    assert result.unit == "wt%" and result.error("after") == pytest.approx(
        np.sqrt((after[seen] ** 2).mean()), abs=0.01
    )
    assert np.linalg.norm(after.drop(seen)) < 0.2 * np.linalg.norm(before.drop(seen))
    errors = {error.name: error for error in load_mechanism(mine).errors}
    assert not errors["C2H4"].is_analysed and errors["C2H4"].sigma < 0.05 and errors["C5+"].sigma == 0.5


@pytest.mark.slow
def test_tuning_the_light_end_leaves_the_heavy_end_near_the_base(write):
    runs = write("runs.csv", "\n".join((FOLDER / "runs.csv").read_text().splitlines()[k] for k in (0, 1, 4)))
    measured = write(
        "measured.csv", "\n".join((FOLDER / "measured.csv").read_text().splitlines()[k] for k in (0, 1, 4))
    )
    mine = write("mine.toml", olefin.calibrate(runs, measured, most=4).to_toml("mine"))
    base, held, free = (
        olefin.simulate_furnaces(runs, own).yields.loc["propane-1", "C5+"]
        for own in ("published", mine, "calibrated")
    )
    assert abs(held - base) < 0.4 * (free - base)


def test_a_file_as_the_base_is_written_whole_with_its_new_multipliers(write):
    toy = (DATA / "toy_kinetics.toml").read_text()
    runs = write("runs.csv", "\n".join((FOLDER / "runs.csv").read_text().splitlines()[k] for k in (0, 1, 4)))
    base, truth = (write(f"{x}.toml", f"{toy}\n[multipliers]\n1 = {x}\n") for x in (0.5, 1.5))
    outlets = olefin.simulate_furnaces(runs, truth).runs[["C2H4", "C2H6", "H2", "CH4", "C3H6", "C3H8"]]
    result = olefin.calibrate(
        runs,
        write("measured.csv", outlets.add_suffix(" (mol%)").to_csv()),
        kinetics=base,
        most=1,
        hold_unmeasured=False,
    )
    base.unlink()
    mine = load_mechanism(write("mine.toml", result.to_toml('my "own"')))
    assert result.multipliers["multiplier"].to_dict() == pytest.approx({1: 3}, rel=0.05)
    assert (mine.name, mine.reactions[0].multiplier) == ('my "own"', pytest.approx(1.5, rel=0.05))


@pytest.mark.parametrize(
    ("header", "rows", "words"),
    [
        ("C2H4 (mol%),CH4 (wt%)", "30,10;30,10", "all in mol% or all in wt%"),
        ("C2H4,CH4", "30,10;30,10", "column 'C2H4': give its unit"),
        ("C2H4 (wt%),benzene (wt%)", "30,1;30,1", "this is no species, family or cut"),
        ("C4H6 (wt%),C4 (wt%)", "3,5;3,5", "overlaps the column of C4H6"),
        ("C2H4 (wt%),naphthene (wt%)", "30,1;30,1", "neither make nor use this"),
        ("C2H4 (mol%),H2 (mol%)", "50,50;50,5", "line 3: the species add up to 55 %; as other rows"),
        ("C2H4 (mol%),H2 (mol%)", "50,40;70,50", "line 3: the species add up to 120 %"),
        ("C2H4 (mol%),H2 (mol%)", "50,40;,", "line 3: each run needs one row, with something measured"),
    ],
)
def test_a_bad_table_of_outlets_is_named(write, header, rows, words):
    lines = [f"{name},{row}" for name, row in zip("ab", rows.split(";"), strict=True)]
    with pytest.raises(olefin.InputError, match=words):
        read_outlets(
            write("measured.csv", "\n".join([f"run,{header}", *lines])), ["a", "b"], load_mechanism()
        )


def test_a_reaction_shares_its_multiplier_with_its_reverse_and_a_lump_with_the_others():
    full = load_mechanism("full")
    factors = {r.equation: own for own in factors_of(full) for r in full.reactions if r.number in own.numbers}
    assert sorted(k for own in factors_of(full) for k in own.numbers) == sorted(
        r.number for r in full.reactions
    )
    assert factors["CH4 + H -> CH3 + H2"] == factors["CH3 + H2 -> CH4 + H"] != factors["CH3 + CH3 -> C2H6"]
    by_hydrogen = {own for text, own in factors.items() if text.startswith(("H + nC7H16", "H + cC6H12"))}
    assert [own.equation for own in by_hydrogen] == ["H + each naphtha lump -> products"]


CONDITIONS = "run,hydrocarbon flow (t/h),steam ratio (kg/kg),inlet temperature (degC),outlet pressure (bar)"


@pytest.fixture
def tuned(write):
    """Kinetics from a `base`, tuned to the six light species that the `truth` makes of a feed."""

    def tune(name, base, truth, feed, degrees, unit="mol%", **options):
        header = f"{CONDITIONS},outlet temperature (degC)," + ",".join(f"feed {j} (wt%)" for j in feed)
        rows = [f"{name}-{x},24,0.4,630,2,{x}," + ",".join(map(str, feed.values())) for x in degrees]
        runs = write(f"{name}-runs.csv", "\n".join([header, *rows]))
        true = olefin.simulate_furnaces(runs, truth)
        outlets = (true.runs if unit == "mol%" else true.yields)[list(ANALYSED)].clip(lower=0)
        outlets = write("outlets.csv", outlets.add_suffix(f" ({unit})").to_csv())
        result = olefin.calibrate(runs, outlets, kinetics=base, **options)
        return write(f"{name}.toml", result.to_toml(name)), runs, true.yields, result

    return tune


@pytest.mark.slow
def test_a_second_calibration_keeps_the_first_ones_feed_and_range_until_it_contradicts_them(write, tuned):
    toy = (DATA / "toy_kinetics.toml").read_text()
    truth, later = (write(f"{x}.toml", f"{toy}[multipliers]\n1 = {x}\n7 = 3\n") for x in (2, 4))
    first, *_ = tuned("first", DATA / "toy_kinetics.toml", truth, {"C2H6": 100}, (845, 850, 855))
    second, *_ = tuned("second", first, truth, {"nC4H10": 100}, (760, 765, 770), "wt%")
    third, *_, result = tuned("third", first, later, {"C2H6": 100}, (820, 825, 830))
    first, second, third = map(load_mechanism, (first, second, third))
    ethane, butane = (
        {"F1": {"outlet_temperature": 273.15 + x, f"feed.{j}": 1.0}}
        for x, j in ((850, "C2H6"), (765, "nC4H10"))
    )
    assert "screening grade" in first.extrapolations(butane)[-1]
    assert not second.extrapolations(ethane) and not second.extrapolations(butane)
    assert second.reactions[0].multiplier == pytest.approx(2, rel=0.05)
    assert third.extrapolations(ethane) and "extrapolation" in [f.code for f in result.findings]
    assert second.reactions[6].multiplier == pytest.approx(3, rel=0.1)
    assert 0 < np.linalg.norm([own.get(7, 0) for own in second.rate_errors]) < 0.1  # the prior's is 1.1


@pytest.mark.slow
def test_the_rates_errors_are_the_scatter_of_calibrations_on_noisy_runs(write):
    """With one reaction the fit is the whole posterior. The noise is what a table's readings are taken to have."""
    one = 'format = 2\nenergy_unit = "kJ/mol"\n[[reactions]]\nnumber = 1\nequation = "C2H6 -> C2H4 + H2"\nE = 273\n'
    header, rng = f"{CONDITIONS},outlet temperature (degC),feed C2H6 (mol%)", np.random.default_rng(0)
    base, truth = (
        write(f"{name}.toml", f"{one}A = {x}") for name, x in (("base", "2e13"), ("truth", "3e13"))
    )

    def table(degrees):
        return write(
            "runs.csv", "\n".join([header, *(f"{k},24,0.3,630,2,{x},100" for k, x in enumerate(degrees))])
        )

    true = olefin.simulate_furnaces(table([835] * 3), truth).yields["C2H4"]
    logs, sigmas = [], []
    for _ in range(20):
        outlets = write(
            "outlets.csv", (true + rng.normal(0, 0.3 + 0.01 * true)).rename("C2H4 (wt%)").to_csv()
        )
        result = olefin.calibrate(table(rng.normal(835, 2, 3)), outlets, kinetics=base)
        mine = load_mechanism(write("mine.toml", result.to_toml("mine")))
        logs.append(np.log(mine.reactions[0].multiplier / 1.5))
        sigmas.append(np.linalg.norm([own[1] for own in mine.rate_errors]))
    assert np.sqrt(np.mean(np.square(logs))) == pytest.approx(
        np.mean(sigmas), rel=0.35
    )  # 20 draws know it to 16 %


@pytest.mark.slow
def test_naphtha_on_the_full_scheme(write, tuned):
    full = load_mechanism("full")
    shifts = {"H + each naphtha lump -> products": 0.5, "each naphtha lump -> radicals": 2.5}
    shifts = {
        k: shifts[own.equation] for own in factors_of(full) if own.equation in shifts for k in own.numbers
    }
    lines = "".join(
        f"{r.number} = {r.multiplier * shifts[r.number]}\n" for r in full.reactions if r.number in shifts
    )
    truth = write("truth.toml", f'format = 2\nbased_on = "full"\n[multipliers]\n{lines}')
    feed = {"P5": 20, "P6": 15, "I6": 25, "I7": 10, "N6": 20, "A6": 10}
    mine, runs, true, _ = tuned("naphtha", "full", truth, feed, (810, 835), "wt%", most=3)
    before, after = (olefin.simulate_furnaces(runs, own) for own in ("full", mine))
    misses = [np.linalg.norm((own.yields - true).drop(columns=list(ANALYSED))) for own in (before, after)]
    assert misses[1] < 0.5 * misses[0]
    assert "screening grade" in " ".join(before.warnings) and not after.warnings
    mine = load_mechanism(mine)
    assert mine.heat_transfer == "physical" and not mine.extrapolations({"F1": {"feed.C2H6": 0.9}})
    assert "on butane" in mine.extrapolations({"F1": {"feed.nC4H10": 1.0}})[-1]


def test_ratios_that_cannot_show_the_conversion_are_a_caution(tuned):
    toy = DATA / "toy_kinetics.toml"
    *_, result = tuned("butane", toy, toy, {"nC4H10": 100}, (760,))
    assert (result.verdict, result.findings[0].subject) == ("caution", "nC4H10") and result.multipliers.empty
