"""Calibration of the kinetics: a few rate multipliers, fitted to measured runs and written as a kinetics file."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import tomlkit

from olefin.errors import InputError, SolveError
from olefin.estimation.tuning.calibration_bench import Bench, Trial
from olefin.estimation.tuning.calibration_errors import stated_errors, widening
from olefin.estimation.tuning.calibration_factors import factors_of
from olefin.estimation.tuning.calibration_feeds import has_stayed, probes, range_of, unread_conversions
from olefin.estimation.tuning.calibration_fit import FAIR, WIDEST, Fitted, Fitter, misses_of
from olefin.estimation.tuning.calibration_history import History
from olefin.estimation.tuning.calibration_runs import MeasuredRun, of_tables
from olefin.estimation.tuning.measured_outlets import read_outlets
from olefin.flowsheets.furnace_runs import coil_and_kinetics, heat_transfer_of, read_runs
from olefin.flowsheets.plant import Plant
from olefin.messages import Notice, counted, listing
from olefin.plant_data.readings import Readings
from olefin.plant_data.toml_file import at
from olefin.properties.mechanism import FORMAT, Mechanism, kinetics_file_text, load_mechanism
from olefin.results import Result
from olefin.solvers.record import study, task

_POOR = 2.5  # times their sigmas, by which the readings scatter about a fit that needs a second look
_ON_BOUND = 1e-6  # in the logarithm of a multiplier
_HEADING = (
    "# Written by `olefin calibrate`. The multipliers are fitted corrections, not measured rate constants.\n"
)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Calibration(Result):
    """Kinetics tuned to measured furnace runs. The multipliers are fitted corrections, not rate constants.

    Attributes
    ----------
    multipliers : DataFrame
        A row for each fitted reaction, by its number, in the order chosen.

        - `equation`, and `multiplier`: the factor on its rate in the base kinetics.
        - `factor_sigma`: one sigma of the multiplier, as a factor.
        - `on_bound`: whether it stopped at a factor of 10.
        - `moves_with`: the other reactions that share it.
    correlation : DataFrame
        The correlations between the logarithms of the multipliers.
    runs : DataFrame
        Each run's error `before` and `after` the fit and, with cross-validation, when `left_out` of it. It is the root
        mean square over what was measured, in `unit`, at the run's own conditions.
    checked_range : dict of str to (str, str)
        The low and high of each condition that the runs span, with the base's range where that still holds.
    unit : str
        The unit of the errors: "mol%", "wt%", or "%" if the readings are of several kinds.
    heat_transfer : str
        "physical" or "effective": the model of the furnace in which the rates were tuned.
    periods : DataFrame
        From a history: each `furnace`'s time from `start` to `end` in `hours`, with the `run` that it made, or the
        `reason` why it made none and its `detail`. Otherwise empty.
    offsets : DataFrame
        From a history with several furnaces: how much each outlet thermocouple reads above the truth, as `stated_K`
        in the plant file and as fitted, `offset_K` with `sigma_K`. Otherwise empty.
    """

    multipliers: pd.DataFrame
    correlation: pd.DataFrame
    runs: pd.DataFrame
    checked_range: dict[str, tuple[str, str]]
    unit: str = "mol%"
    heat_transfer: str = "effective"
    periods: pd.DataFrame = field(default_factory=pd.DataFrame)
    offsets: pd.DataFrame = field(default_factory=pd.DataFrame)
    _base: str = 'based_on = "published"\n'  # a kinetics file that gives the base kinetics
    _rates: Mapping[int, tuple[float, str]] = field(default_factory=dict)  # new multipliers, with equations
    _rate_errors: Sequence[Mapping[int, float]] = ()
    _errors: Mapping[str, str] = field(default_factory=dict)  # to expect of each measured species
    _caveat: str = ""

    def error(self, column: str) -> float:
        """Compute the root mean square error over all the runs.

        Parameters
        ----------
        column : {"before", "after", "left_out"}
            A column of `runs`. The last exists only after cross-validation.

        Returns
        -------
        float
            The error, in `unit`.
        """
        return float(np.sqrt((self.runs[column] ** 2).mean()))

    def summary(self) -> str:
        before, after = self.error("before"), self.error("after")
        count = counted(len(self.multipliers), "multiplier")
        text = f"{count} cut the error from {before:.2f} to {after:.2f} {self.unit}"
        if self.multipliers.empty:
            text = (
                f"No multiplier would improve on the base kinetics, whose error is {before:.2f} {self.unit}"
            )
        return text + (
            f"; {self.error('left_out'):.2f} on runs left out." if "left_out" in self.runs else "."
        )

    def to_toml(self, name: str) -> str:
        """Write the tuned kinetics as the text of a kinetics file, which needs no other file.

        Parameters
        ----------
        name : str
            The name by which reports will call these kinetics.

        Returns
        -------
        str
            The text to save, and to name as a plant file's `kinetics`.
        """
        file = tomlkit.parse(_HEADING + self._base.removeprefix(_HEADING))
        fit = f"fit {len(self.runs)} measured furnace runs to {self.error('after'):.2f} {self.unit}, root mean square"
        source = "; ".join(
            filter(None, [file.get("source"), f"Fitted to the runs {', '.join(self.runs.index)}"])
        )
        file.update({"format": FORMAT, "name": name, "source": source, "accuracy": fit + self._caveat})
        file["heat_transfer"] = self.heat_transfer
        file.pop("rate_errors", None)
        if not self._rate_errors and file.get("based_on") not in (None, "published"):
            file["rate_errors"] = []  # or it would have its base's
        multipliers = file.setdefault("multipliers", tomlkit.table())
        for k, (multiplier, equation) in self._rates.items():
            value = tomlkit.item(float(f"{multiplier:.4g}"))
            multipliers[str(k)] = value.comment(equation) if multipliers.is_table() else value
        file["checked_range"] = {key: list(ends) for key, ends in self.checked_range.items()}
        file.setdefault("errors", tomlkit.table()).update(self._errors)
        tables = ("".join(f"{k} = {x:.4f}\n" for k, x in own.items()) for own in self._rate_errors)
        return tomlkit.dumps(file) + "".join(f"\n[[rate_errors]]\n{table}" for table in tables)


@study
@task("calibration")
def calibrate(
    runs: str | os.PathLike[str] | None = None,
    measured: str | os.PathLike[str] | None = None,
    *,
    most: int = 10,
    cross_validate: bool = False,
    progress: Callable[[str], None] = lambda _: None,
    kinetics: str | os.PathLike[str] | None = None,
    plant: Plant | None = None,
    coil: str | None = None,
    hold_unmeasured: bool = True,
    heat_transfer: str | None = None,
    history: Readings | pd.DataFrame | str | os.PathLike[str] | None = None,
    periods: int = 12,
) -> Calibration:
    """Tune a few rates of some kinetics to measured furnace runs, or to the steady periods of a history.

    Parameters
    ----------
    runs : str or path, optional
        A table of each run's feed and conditions, with its outlet temperature.
    measured : str or path, optional
        A table of each run's outlet: any species or cuts, in mol% or in wt%.
    most : int
        The most multipliers to fit.
    cross_validate : bool
        Whether to predict each run by a choice and a fit that never saw it.
    progress : callable
        Called with a line of text as each fit begins. By default nothing is shown.
    kinetics : str or path, optional
        The base kinetics. By default they are the plant's, or else "published".
    plant : Plant, optional
        The plant whose coil made the runs. Without one it is the published coil.
    coil : str, optional
        That coil's name, if the plant's furnaces have several. From a history, only furnaces with it are taken.
    hold_unmeasured : bool
        Whether to hold the yields and the feeds that no run measured near the base kinetics. Without that the
        rates have no covariance to state.
    heat_transfer : {"physical", "effective"}, optional
        By default it is the plant's, or else that of the base kinetics.
    history : path, Readings or DataFrame, optional
        The readings of the plant's tags over days or months, in place of the two tables.
    periods : int
        The most steady periods to take from it as runs.

    Returns
    -------
    Calibration
        The multipliers and the errors of the runs. Its `to_toml` gives the kinetics file.

    Raises
    ------
    InputError
        If a table cannot be used, or the history has no period that can. The message names the place and the cause.
    SolveError
        If a run or a fit does not converge.
    """
    if most < 1:
        raise InputError(f"at least one multiplier must be allowed, not {most}")
    base = kinetics or (
        plant.description.get("kinetics", plant.spec.tables.kinetics) if plant else "published"
    )
    mechanism, past = load_mechanism(base), None
    bench = Bench(mechanism)
    if history is None:
        given, warnings = _of_tables(runs, measured, mechanism, plant, coil, heat_transfer)
        trials = [_solved(bench, own, f"{runs}, run '{own.name}'") for own in given]
    elif plant is None or runs is not None or measured is not None:
        raise InputError("a history needs its plant, and takes the place of the tables of runs and outlets")
    else:
        progress("Looking for steady periods")
        past = History(plant, history, bench, coil, heat_transfer, periods)
        trials, warnings = past.trials, []
    if cross_validate and len({trial.measured.group for trial in trials}) < 2:
        raise InputError(f"{past.source if past else runs}: leaving a run out needs at least two runs")
    # The shipped `calibrated` kinetics were made so, and claim no range but their own runs'.
    is_as_shipped = base == "published" and not hold_unmeasured
    pure = probes(mechanism, [trial.measured for trial in trials], hold_unmeasured, not is_as_shipped)
    factors, watched = factors_of(mechanism), [(probe, probe.solved(bench)) for probe in pure]
    fitter = Fitter(mechanism, factors, [trial for probe, trial in watched if probe.is_held], hold_unmeasured)
    progress("Fitting all runs")
    fitted = fitter.fit(trials, most)
    while past and past.drop_outlier(fitted):
        progress("Fitting again, without a period that disagrees with the rest")
        fitted = fitter.fit(trials := past.trials, most)
    misses = {"before": misses_of(trials), "after": misses_of(trials, fitted)}
    rate_errors = fitter.rate_errors(fitted) if hold_unmeasured else np.zeros((0, len(fitted.logs)))
    stayed = {probe.kind: has_stayed(trial, fitted.logs) for probe, trial in watched if probe.was_checked}
    groups = list(dict.fromkeys(trial.measured.group for trial in trials))
    for group in groups if cross_validate and len(groups) > 1 else ():
        progress(f"Fitting without {group}")
        others = fitter.fit([trial for trial in trials if trial.measured.group != group], most, FAIR)
        misses.setdefault("left_out", {}).update(
            misses_of([t for t in trials if t.measured.group == group], others)
        )
    expected = misses.get("left_out") or {
        name: widening(fitted) * own for name, own in misses["after"].items()
    }
    spans, on_range = range_of([trial.measured.run for trial in trials], mechanism, stayed)
    readings = [reading for trial in trials for reading in trial.measured.readings]
    reactions, chosen = mechanism.reactions, [factors[k] for k in fitted.chosen]
    spread = fitted.spread(fitted.chosen)[: len(chosen)]
    sigmas, index = (
        np.linalg.norm(spread, axis=1),
        pd.Index([own.numbers[0] for own in chosen], name="reaction"),
    )
    multipliers = {
        "equation": [own.equation for own in chosen],
        "multiplier": np.exp(fitted.values[fitted.chosen]),
        "factor_sigma": np.exp(sigmas),
        "on_bound": abs(fitted.values[fitted.chosen]) > WIDEST - _ON_BOUND,
        "moves_with": [", ".join(map(str, own.numbers[1:])) for own in chosen],
    }
    rates = {
        r.number: (r.multiplier * np.exp(x), r.equation) for r, x in zip(reactions, fitted.logs, strict=True)
    }
    warnings += [*_on_fit(fitted, index[multipliers["on_bound"]]), *on_range]
    warnings += unread_conversions(mechanism, [trial.measured for trial in trials])
    return Calibration(
        multipliers=pd.DataFrame(multipliers, index),
        correlation=pd.DataFrame(spread @ spread.T / np.outer(sigmas, sigmas), index, list(index)),
        runs=pd.DataFrame(misses).map(lambda own: float(np.sqrt(np.mean(own**2)))).rename_axis("run"),
        checked_range=spans,
        unit=readings[0].unit if len({reading.unit for reading in readings}) == 1 else "%",
        heat_transfer=trials[0].measured.heat_transfer,
        periods=past.periods.table() if past else pd.DataFrame(),
        offsets=past.offsets(fitted) if past else pd.DataFrame(),
        warnings=(*warnings, *(past.warnings(fitted) if past else ())),
        _base=kinetics_file_text(base),
        _rates={k: rates[k] for own in chosen for k in own.numbers},
        _rate_errors=[
            {r.number: x for r, x in zip(reactions, own, strict=True) if x}
            for own in rate_errors.round(4).tolist()
        ],
        _errors=stated_errors(trials, expected, fitted.logs, rate_errors),
        _caveat=_caveat(trials, mechanism, hold_unmeasured),
    )


def _of_tables(
    runs: str | os.PathLike[str] | None,
    measured: str | os.PathLike[str] | None,
    mechanism: Mechanism,
    plant: Plant | None,
    coil: str | None,
    heat_transfer: str | None,
) -> tuple[list[MeasuredRun], list[str]]:
    if runs is None or measured is None:
        raise InputError("give a table of runs and one of their outlets, or else a plant and its history")
    sections, conditions = coil_and_kinetics(plant, coil, None)[0], read_runs(Path(runs), mechanism)
    for run in conditions:
        if "outlet_temperature" not in run.values:
            raise InputError(f"{runs}, run '{run.name}': calibration needs the outlet temperature")
    outlets = read_outlets(Path(measured), [run.name for run in conditions], mechanism)
    whole = (
        "their own sum, since they add up to 100" if outlets.is_scaled else "all of the outlet but its steam"
    )
    words = f"{listing(outlets.members)} were taken as {outlets.unit} of {whole}."
    warnings = [
        *(own for run in conditions for own in run.warnings),
        Notice(words, "file_remark", severity="note"),
    ]
    return of_tables(
        conditions, outlets, sections, heat_transfer_of(mechanism, plant, coil, heat_transfer)
    ), warnings


def _solved(bench: Bench, run: MeasuredRun, place: str) -> Trial:
    try:
        with at(place):
            return bench.trial(run)
    except SolveError as error:
        raise SolveError(f"{place}: {error}", error.status) from None


def _on_fit(fitted: Fitted, on_bound: Sequence[int]) -> Iterator[str]:
    for k in on_bound:
        yield f"The multiplier of reaction {k} stopped at its bound, a factor of 10."
    if fitted.excess > _POOR:
        words = f"The readings scatter about the fit by {fitted.excess:.1f} times their sigmas"
        yield Notice(
            f"{words}. Check their units, the feeds and the coil, or allow more multipliers.", "model_misfit"
        )


def _caveat(trials: Sequence[Trial], mechanism: Mechanism, is_held: bool) -> str:
    """Word the kinetics file's caveat for runs in which the C5+ was not measured."""
    heavy = set(mechanism.members("C5+")).intersection(j for trial in trials for j in trial.yields)
    if heavy <= {j for trial in trials for reading in trial.measured.readings for j in reading.species}:
        return ""
    return f"; their C5+ is unchecked, and {f'near that of {mechanism.name}' if is_held else 'may be twice too high'}"
