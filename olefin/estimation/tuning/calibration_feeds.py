"""What a calibration must leave as it was: the feeds that no run saw, and the range where the base was checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from statistics import fmean
from typing import Any

import numpy as np

from olefin.errors import SolveError
from olefin.estimation.tuning.calibration_bench import Bench, Trial
from olefin.estimation.tuning.calibration_runs import MeasuredRun, Reading, moved
from olefin.flowsheets.furnace_runs import Run
from olefin.messages import Notice, listing
from olefin.properties.mechanism import Mechanism, range_kind
from olefin.unit_models.cracking.furnace_inputs import CONTROLS, FURNACE_INPUTS
from olefin.unit_models.cracking.furnace_results import ANALYSED, analysed_fraction

Spans = dict[str, tuple[str, str]]

NAPHTHA = "naphtha"
_MAIN = 0.5  # of a run's moles
_UNCHECKED, _LEAST_SIGMA = (
    0.025,
    0.003,
)  # of a mole fraction; the first is an untuned scheme's error on a plant
_RANGED = ("outlet_temperature", "steam_ratio")


def naphtha_lumps(mechanism: Mechanism) -> list[str]:
    species = mechanism.species
    return [
        j for j in mechanism.piona.values() if species[j].elements["C"] > 4 and species[j].family != "olefin"
    ]


def feed_kinds(mechanism: Mechanism) -> dict[str, list[str]]:
    """List the species of each feed that these kinetics can crack: each gaseous paraffin, and naphtha."""
    cracked = {j for reaction in mechanism.reactions for j in reaction.reactants}
    gases = {
        j: [j]
        for j, own in mechanism.species.items()
        if j in cracked and own.family == "paraffin" and 2 <= own.elements["C"] <= 4
    }
    return gases | ({NAPHTHA: lumps} if (lumps := naphtha_lumps(mechanism)) else {})


def kind_of(run: Run, kinds: Mapping[str, list[str]]) -> str:
    """Name the feed that makes up at least half of a run's moles. Empty if none does."""
    return next((name for name, own in kinds.items() if sum(run.feed.get(j, 0.0) for j in own) >= _MAIN), "")


def unread_conversions(mechanism: Mechanism, runs: Sequence[MeasuredRun]) -> list[Notice]:
    """Warn of feeds whose conversion was not measured. Ratios among the products can be met at the wrong one."""
    kinds, is_read = feed_kinds(mechanism), dict[str, bool]()
    for own in runs:
        if kind := kind_of(own.run, kinds):
            tells = any(r.kind != "analysed" or r.name in kinds[kind] for r in own.readings)
            is_read[kind] = tells or is_read.get(kind, False)
    words = (
        "Nothing that was measured shows how much {} is left, so its yields may be no better than the base's."
    )
    return [
        Notice(words.format(kind), "unobservable", kind, "caution") for kind in is_read if not is_read[kind]
    ]


@dataclass(frozen=True)
class Probe:
    """A run that was never made, on one pure feed. A little of one feed in another would let a fit bend its rates."""

    kind: str
    measured: MeasuredRun
    is_held: bool  # to the outlet that the base kinetics give
    was_checked: bool  # the base kinetics have met a plant on this feed

    def solved(self, bench: Bench) -> Trial:
        """Simulate the probe, and take the base kinetics' outlet as its readings, with their stated error."""
        try:
            trial = bench.trial(own := self.measured)
        except SolveError:  # a light feed chokes a coil at a heavy one's flow
            halved = moved(own.run, "feed_flow", -own.run.values["feed_flow"] / 2)
            trial = bench.trial(own := replace(own, run=halved))
        errors = {error.name: error for error in bench.mechanism.errors if self.was_checked}
        readings = []
        for reading, value in zip(own.readings, trial.base.values.tolist(), strict=False):
            error = errors.get(reading.name)
            sigma = error.sigma * (1 if error.is_analysed else value) if error else _UNCHECKED
            readings.append(replace(reading, value=value, sigma=min(max(sigma, _LEAST_SIGMA), _UNCHECKED)))
        trial.measured = replace(own, readings=tuple(readings))
        return trial


def probes(mechanism: Mechanism, runs: Sequence[MeasuredRun], holds: bool, watches: bool) -> list[Probe]:
    """Make a probe for each feed to hold and, with `watches`, each that the base was checked on.

    Butanes are always held.
    """
    kinds, checked, found = feed_kinds(mechanism), mechanism.checked_range, []
    seen = {kind_of(own.run, kinds) for own in runs}
    alike = [own.run for own in runs if own.sections == runs[0].sections]
    usual = {
        key: fmean(run.values[key] for run in alike)
        for key, rule in (CONTROLS | FURNACE_INPUTS).items()
        if rule.default is None and key in alike[0].values
    }
    readings = tuple(Reading(j, partial(_analysed, j), np.nan, np.nan, (j,)) for j in ANALYSED)
    for kind, species in kinds.items():
        spans = {j: checked.get(f"feed.{j}", (0.0, 0.0)) for j in species}
        was_checked = sum(high for _, high in spans.values()) >= _MAIN
        is_held = kind not in seen and (holds or kind in mechanism.members("C4"))
        if is_held or (was_checked and watches):
            values = usual | {key: fmean(checked[key]) for key in _RANGED if was_checked and key in checked}
            shares = {j: fmean(span) if was_checked else 1.0 for j, span in spans.items()}
            run = Run(f"pure {kind}", values, {j: x / sum(shares.values()) for j, x in shares.items()})
            measured = MeasuredRun(run, readings, runs[0].sections, runs[0].heat_transfer)
            found.append(Probe(kind, measured, is_held, was_checked))
    return found


def _analysed(species: str, furnace: Any) -> Any:
    return analysed_fraction(furnace.coil.stream("outlet"), species)


def has_stayed(trial: Trial, logs: np.ndarray) -> bool:
    """Tell whether a probe's outlet has moved by no more than the base kinetics' own error."""
    values, sigmas = np.array([(own.value, own.sigma) for own in trial.measured.readings]).T
    return bool(np.linalg.norm(trial.at(logs).values[: len(values)] - values) <= np.linalg.norm(sigmas))


def range_of(runs: Sequence[Run], base: Mechanism, stayed: Mapping[str, bool]) -> tuple[Spans, list[Notice]]:
    """Join the runs' range to the base's checked range, without the feeds on which the outlet has not `stayed`."""
    lost = [kind for kind, is_true in stayed.items() if not is_true]
    gone = {f"feed.{j}" for kind in lost for j in feed_kinds(base)[kind]}
    kept = {key: (low, low if key in gone else high) for key, (low, high) in base.checked_range.items()}
    spans = spans_of(runs, kept if any(stayed.values()) else None)
    words = f"On {listing(lost)} the outlet moved by more than the error of the {base.name} kinetics"
    if not lost or spans == spans_of(runs, base.checked_range):
        return spans, []
    return spans, [
        Notice(f"{words}, so their checked range was not kept for it.", "extrapolation", severity="minor")
    ]


def spans_of(runs: Sequence[Run], also: Mapping[str, tuple[float, float]] | None = None) -> Spans:
    """Give the range of conditions that covers these runs and `also`, in the form of a kinetics file."""
    spans = {key: [run.values[key] for run in runs] for key in _RANGED}
    fed = [f"feed.{j}" for run in runs for j in run.feed if run.feed[j]]
    for key in dict.fromkeys([*fed, *(key for key in also or () if key not in _RANGED)]):
        spans[key] = [run.feed.get(key.removeprefix("feed."), 0.0) for run in runs]
    for key, own in spans.items() if also else ():
        own += (also or {}).get(key, () if key in _RANGED else (0.0,))
    return {
        key: (range_kind(key).unit.show(min(own)), range_kind(key).unit.show(max(own)))
        for key, own in spans.items()
    }
