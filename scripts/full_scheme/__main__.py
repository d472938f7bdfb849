"""Reduce and fit the built-in kinetics `full` and `full_calibrated`, write both files, and print how well they do."""

import argparse
import os
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from olefin.estimation.tuning.calibration_feeds import spans_of
from olefin.example import FOLDER
from olefin.flowsheets.furnace_runs import read_runs
from olefin.properties.mechanism import Mechanism, load_mechanism
from olefin.properties.species import DATA
from olefin.solvers.square.newton import solve_toward
from scripts.full_scheme import cases, reduction, writing
from scripts.full_scheme.cases import Case, rms
from scripts.full_scheme.fitting import Fitted, Trial, fit, plant_trials, priors, tube_trial
from scripts.full_scheme.integration import Outcome, gas_of, integrate, slate
from scripts.full_scheme.steps import Step

# Of their own yields, which no plant has confirmed: about how far the parent is from Ghent's measurements.
_OTHER_ERRORS = {"C4": 30, "C5+": 30}
_ANCHOR_LOOSENESS = 3  # the parent's yields count as a measurement with this many times the error
# K by which a tube's temperatures may move to give its conversion: a laboratory's, and one that the parent ran in.
_OTHER_REACTOR, _AS_THE_PARENT = 25.0, 5.0
_AWAY = (-25.0, 10.0)  # K from the plant's runs, over which the stated rate errors must hold
_EXPLAINED = 0.95  # of the variance there


def reduced(tubes: list[Case]) -> tuple[list[Step], dict[str, Outcome]]:
    """The skeletal scheme before any fit, and what the parent gives in these tubes."""
    atoms, theirs = reduction.atoms(), {ours: own[0] for ours, own in reduction.ISOMERS.items()}
    detailed = gas_of(reduction.parent(), atoms)
    outcomes = {case.name: integrate(detailed, case, theirs) for case in tubes}
    exposure = sum(outcome.exposure for outcome in outcomes.values())
    steps = reduction.skeletal(
        reduction.lumped(exposure) + reduction.estimated(), [*tubes, cases.naphtha(840)]
    )

    def misses(own: list[Step], case: Case, feed: Mapping[str, str] = {}) -> pd.Series:
        ours = slate(integrate(gas_of(own, atoms | {"lump": atoms["nC6H14"]}), case, feed).yields, {}, atoms)
        return ours - slate(outcomes[case.name].yields, reduction.NAMES, atoms)

    inherited = [step for step in steps if step.origin == "parent"]
    table = {case.name: misses(inherited, case) for case in tubes}
    hexane = [
        step for step in reduction.lumped(exposure, {"lump": {"CCCCCC": 1.0}}) if "lump" in step.reactants
    ]
    atoms["lump"] = atoms["nC6H14"]
    table["n-hexane by the rules"] = misses(inherited + hexane, tubes[-1], {"nC6H14": "lump"})
    print(f"{len(steps)} reactions. Less the parent at equal temperatures, in wt%, before the fit:")
    print(pd.DataFrame(table).T.round(1).to_string(), flush=True)
    return steps, outcomes


def anchors(mechanism: Mechanism, outcomes: Mapping[str, Outcome], pilot: Case) -> list[Trial]:
    """What nobody measured is held near the parent, so that the fit cannot bend it to suit the rest."""
    found = []
    for case in cases.unmeasured():
        yields, key = outcomes[case.name].yields, next(iter(case.feed))
        held, kelvin = slate(yields, reduction.NAMES, reduction.atoms()), _AS_THE_PARENT
        if case.feed == pilot.feed:
            held, kelvin = held.drop([*pilot.measured, key]), _OTHER_REACTOR
        left = yields[reduction.ISOMERS.get(key, [key])[0]]
        case = replace(case, conversion=1 - left / 100, measured=held.to_dict())
        found.append(tube_trial(mechanism, case, _ANCHOR_LOOSENESS, kelvin))
    return found


def show(title: str, trials: list[Trial], fitted: Fitted) -> None:
    table = pd.DataFrame({t.name: dict(zip(t.outputs, t.solve(fitted.logs), strict=True)) for t in trials})
    print(f"\n{title}\n{table.T.round(2).to_string(na_rep='')}", flush=True)


def left_out(some: list[Trial], rest: list[Trial], prior: np.ndarray, start: Fitted) -> pd.DataFrame:
    """The misses in each of `some` trials, after a fit to all the others."""
    misses = {}
    for trial in some:
        others = fit([own for own in (*some, *rest) if own is not trial], prior, start.factors)
        misses[trial.name] = dict(zip(trial.outputs, trial.solve(others.logs), strict=True))
    return pd.DataFrame(misses).T


def main_errors(plant: list[Trial], fitted: Fitted) -> np.ndarray:
    """The few directions of the rates' covariance that matter most to the plant's outlets, away from its runs."""
    effects = []
    for trial in plant:
        trial.solve(fitted.logs)
        stated = (outlet := trial.model.fs.furnace["run"].outlet_temperature).value
        for kelvin in (*_AWAY, 0.0):
            solve_toward(trial.model.fs, [(outlet, stated + kelvin)])
            effects.append(trial.slopes(len(fitted.logs)) @ fitted.spread)
    _, sizes, directions = np.linalg.svd(np.vstack(effects), full_matrices=False)
    directions = directions[: 1 + np.searchsorted(np.cumsum(sizes**2) / np.sum(sizes**2), _EXPLAINED)]
    found = directions @ fitted.spread.T
    return found * np.sign(found[np.arange(len(found)), abs(found).argmax(axis=1)])[:, None]


def main() -> None:
    parser = argparse.ArgumentParser("python -m scripts.full_scheme", description=__doc__)
    parser.add_argument(
        "--out", type=Path, default=DATA, help="the folder to write in; by default the package's"
    )
    out = parser.parse_args().out
    if not (folder := os.environ.get("OLEFIN_REFERENCE_DATA")):
        parser.error("OLEFIN_REFERENCE_DATA must name the folder with ghent_propane and froment_ethane")
    ghent, pilot = cases.ghent(Path(folder)), cases.froment(Path(folder), "pilot")
    steps, outcomes = reduced(ghent + cases.unmeasured())
    with tempfile.TemporaryDirectory() as scratch:
        (path := Path(scratch, "unfitted.toml")).write_text(writing.scheme(steps))
        unfitted = load_mechanism(path)

    prior, bench = priors(steps), [tube_trial(unfitted, case, 1, _OTHER_REACTOR) for case in ghent]
    rest = [tube_trial(unfitted, pilot, 1, _OTHER_REACTOR), *anchors(unfitted, outcomes, pilot)]
    plant = list(plant_trials(unfitted))
    full = fit(bench + rest, prior)
    show(f"full: {prior.shape[1]} factors. Less the target, in wt% and K:", bench + rest, full)
    unseen = left_out(bench, rest, prior, full).drop(columns="shift")
    print(f"\nEach of Ghent's left out: {rms(unseen):.2f} wt% rms\n{unseen.round(2).to_string()}")
    show("The plant's runs, which it has not seen, in mol%:", plant, full)
    untuned = rms([trial.solve(full.logs) for trial in plant])
    accuracy = (
        f"are fitted to laboratory runs on ethane and propane, and miss six measured furnace runs by {untuned:.1f} "
        "mol%, root mean square"
    )
    spans = writing.checked_range(spans_of(read_runs(FOLDER / "runs.csv", unfitted)))
    tables = writing.multipliers(full.logs) + spans + writing.errors(untuned, _OTHER_ERRORS)
    (out / "full.toml").write_text(writing.scheme(steps, accuracy, tables))

    tuned = fit(bench + rest + plant, prior, full.factors)
    show("full_calibrated. Less the target, in wt% and K:", bench + rest, tuned)
    show("The plant's runs, fitted, in mol%:", plant, tuned)
    fitted = rms([trial.solve(tuned.logs) for trial in plant])
    unseen = left_out(plant, bench + rest, prior, full)
    print(f"\nFitted: {fitted:.3f} mol% rms. Each left out: {rms(unseen):.3f}\n{unseen.round(2).to_string()}")
    accuracy = (
        f"fit six measured furnace runs to {fitted:.2f} mol%, root mean square, and {rms(unseen):.2f} when each is "
        "left out; their C4 and C5+ rest on laboratory runs"
    )
    directions = main_errors(plant, tuned)
    # The errors of the rates are part of what is missed, and must not count twice.
    explained = len(directions) * rms([trial.slopes(len(steps)) @ directions.T for trial in plant]) ** 2
    tables = writing.multipliers(tuned.logs) + writing.errors((rms(unseen) ** 2 - explained) ** 0.5, {})
    (out / "full_calibrated.toml").write_text(writing.calibrated(accuracy, directions, tables))


if __name__ == "__main__":
    main()
