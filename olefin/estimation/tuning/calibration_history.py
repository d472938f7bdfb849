"""Runs for a calibration from the steady periods of a plant's history."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from statistics import median
from typing import Any

import numpy as np
import pandas as pd

from olefin.errors import InputError, SolveError
from olefin.estimation.linear.analysis import critical_chi_square
from olefin.estimation.plant_window import in_tag_units, readings_for, tag_checks
from olefin.estimation.tuning.calibration_bench import Bench, Trial
from olefin.estimation.tuning.calibration_feeds import feed_kinds, kind_of
from olefin.estimation.tuning.calibration_fit import Fitted
from olefin.estimation.tuning.calibration_runs import Cause
from olefin.estimation.tuning.furnace_tags import NEEDED, FurnaceTags, Simulated, Unusable
from olefin.estimation.tuning.steady_periods import Period, Periods
from olefin.flowsheets.furnace_runs import coil_and_kinetics, heat_transfer_of
from olefin.flowsheets.plant import Plant
from olefin.messages import Notice, listing
from olefin.plant_data.files.tables import fold

_OFFSET_SIGMA = 5.0  # K, where the plant file states none
_LEAST_OFFSET = 2.0  # K; a smaller one is not worth a warning
# How far each kind of reading may lie from the base kinetics'. Wrong rates cannot explain more.
_FAR = {"analysed": 0.09, "share": 0.09, "depth": 0.3}
_FALSE_ALARM, _MOST_OUTLIERS = 1e-3, 1 / 3  # for each run, and the share of the runs that may be dropped
_SUSPECT = 3.5  # sigmas of a meter's bias
_BLOCKS = 4  # of one furnace's periods, which are left out in turn


class History:
    """The runs that a plant's history gives. `trials` holds them, solved with the base kinetics."""

    def __init__(
        self, plant: Plant, data: Any, bench: Bench, coil: str | None, heat_transfer: str | None, most: int
    ) -> None:
        if most < 1:
            raise InputError(f"at least one period must be allowed, not {most}")
        if coil is not None:
            coil_and_kinetics(plant, coil, None)
        self._plant, self._bench = plant, bench
        self._heat_transfer = heat_transfer_of(bench.mechanism, plant, coil, heat_transfer)
        data = in_tag_units(plant, readings_for(plant, data))
        self.source, self._warnings = data.source, list(data.warnings)
        if not (data.is_dated or data.form):
            raise InputError(f"{self.source}: a history needs the time of each row")
        columns = {fold(column): signal for column, signal in data.signals.items()}
        signals = {tag: columns[fold(tag)] for tag in tag_checks(plant) if len(columns.get(fold(tag), ()))}
        self._furnaces = self._usable(signals, coil)
        self.periods = Periods(plant, data, signals, list(self._furnaces.values()))
        self.trials: list[Trial] = []
        self._taken: dict[str, Period] = {}
        self._simulations: dict[Any, dict[str, Simulated]] = {}
        self.periods.choose(most, self._take)
        if not self.trials:
            table = self.periods.table().sort_values("hours", ascending=False).drop_duplicates("reason")
            causes = (f"{row.furnace}: {row.detail}" for row in table.itertuples())
            raise InputError(f"{self.source}: no period can serve as a run: {'; '.join(causes)}")
        self.trials.sort(key=lambda trial: self._taken[trial.measured.name][:2])
        self._allow_for_offsets()
        self._group()

    def _usable(self, tags: Mapping[str, Any], coil: str | None) -> dict[str, FurnaceTags]:
        """Select the furnaces that have the tags which a run needs, and warn of the rest."""
        plant, found, lacks = self._plant, {}, {}
        for name in plant.furnaces:
            if coil in (None, own_coil := plant.spec.units[name].options.coil):
                own = FurnaceTags.of(plant, name, tags)
                missing = [f"its {key}" for key in NEEDED if key not in own.conditions]
                if not own.outlets:
                    missing.append("its outlet's composition, yields, conversion or severity")
                if not missing and own_coil is not None:
                    found[name] = own
                elif name in plant.spec.running or own.outlets:
                    lacks[name] = (
                        f"{name} has no reading of {missing[0]}" if missing else f"{name} has no coil"
                    )
        if not found:
            raise InputError(
                f"{self.source}: {listing(lacks.values(), 3) or f'no furnace has the coil {coil}'}"
            )
        self._warnings += [
            Notice(f"{words}, so it gave no run.", "no_reading", name, "minor")
            for name, words in lacks.items()
        ]
        return found

    def _take(self, period: Period) -> None:
        """Make a period into a solved run, or raise Unusable."""
        tags, bench = self._furnaces[period.furnace], self._bench
        run = tags.run(
            period.name,
            period.means,
            bench.mechanism,
            self._heat_transfer,
            lambda: self._simulated(tags, period),
        )
        try:
            trial = bench.trial(run)
        except (InputError, SolveError) as error:
            raise Unusable("not_solved", f"it could not be simulated: {error}") from None
        misses = [
            (x - own.value) / _FAR[own.kind] for own, x in zip(run.readings, trial.base.values, strict=False)
        ]
        if not np.mean(np.square(misses)) <= 1:
            raise Unusable(
                "implausible", "its outlet is not that of this feed; check the line-up and the tags' units"
            )
        self.trials.append(trial)
        self._taken[period.name] = period

    def _simulated(self, tags: FurnaceTags, period: Period) -> Simulated:
        """Simulate what a furnace is fed, at the plant file's values but with the period's fresh feed analyses."""
        plant = self._plant
        if tags.name not in plant.spec.running:
            raise Unusable("no_reading", "it is off in the plant file, so its feed and pressure must be read")
        fresh = {plant.tags[tag].quantity: max(period.means[tag], 0.0) for tag in tags.fresh}
        if (key := tuple(fresh.items())) not in self._simulations:
            with plant.study():
                try:
                    plant.simulator.check(plant.values() | fresh)
                    plant.simulator.move(fresh)
                except (InputError, SolveError) as error:
                    raise Unusable("not_solved", f"its fresh feeds could not be simulated: {error}") from None
                self._simulations[key] = {
                    name: Simulated(
                        {j: flow.value for j, flow in furnace.stream("inlet").flow_mol_comp.items()},
                        furnace.outlet_pressure.value,
                    )
                    for name, furnace in plant.model.fs.furnace.items()
                }
        return self._simulations[key][tags.name]

    def _furnace(self, trial: Trial) -> str:
        return self._taken[trial.measured.name].furnace

    def _allow_for_offsets(self) -> None:
        """Add the differences between the thermocouples as unknowns. What all share must go into the rates."""
        names = list(dict.fromkeys(map(self._furnace, self.trials)))
        if len(names) == 1:
            return
        for name in names:
            sigma = self._furnaces[name].setting("outlet_temperature_offset")[1] or _OFFSET_SIGMA
            for trial in self.trials:
                trial.kelvin[Cause("offset", name)] = sigma * (
                    1 / len(names) - (self._furnace(trial) == name)
                )

    def _group(self) -> None:
        """Group the runs for cross-validation: by furnace if another has the same feed, and else in blocks of time."""
        by_kind, kinds = defaultdict(list), feed_kinds(self._bench.mechanism)
        for trial in self.trials:
            by_kind[kind_of(trial.measured.run, kinds)].append(trial)
        for trials in by_kind.values():
            is_alone, size = len(set(map(self._furnace, trials))) == 1, math.ceil(len(trials) / _BLOCKS)
            for k, trial in enumerate(trials):
                group = trials[k - k % size].measured.name if is_alone else self._furnace(trial)
                trial.measured = replace(trial.measured, group=group)

    def drop_outlier(self, fitted: Fitted) -> bool:
        """Drop the one run that disagrees with the fit far more than the others, and return whether there was one."""
        misfits = fitted.misfits()
        worst = max(
            misfits, key=lambda name: misfits[name][0] / critical_chi_square(_FALSE_ALARM, misfits[name][1])
        )
        usual = max(median(total / count for total, count in misfits.values()), 1.0)
        total, count = misfits[worst]
        is_spare = len(self.trials) - 1 >= (1 - _MOST_OUTLIERS) * len(self._taken) and len(self.trials) > 3
        if not is_spare or total <= usual * critical_chi_square(_FALSE_ALARM, count):
            return False
        self.periods.withdraw(self._taken[worst], "outlier", "it disagrees with the other periods")
        self._warnings.append(
            Notice(f"{worst} disagrees with the other periods, and was left out.", "left_out", worst)
        )
        self.trials = [trial for trial in self.trials if trial.measured.name != worst]
        return True

    def offsets(self, fitted: Fitted) -> pd.DataFrame:
        spread, rows = fitted.spread(fitted.chosen)[len(fitted.chosen) :], {}
        for trial in self.trials:
            kelvin = np.array(
                [trial.kelvin.get(cause, 0.0) * (cause.kind == "offset") for cause in fitted.causes]
            )
            if kelvin.any():
                stated = (
                    self._furnaces[name := self._furnace(trial)].setting("outlet_temperature_offset")[0]
                    or 0.0
                )
                offset = stated - kelvin @ fitted.values[fitted.first_cause :]
                rows[name] = {
                    "stated_K": stated,
                    "offset_K": offset,
                    "sigma_K": np.linalg.norm(kelvin @ spread),
                }
        return pd.DataFrame.from_dict(rows, "index").rename_axis("furnace") if rows else pd.DataFrame()

    def warnings(self, fitted: Fitted) -> Iterator[str]:
        yield from self._warnings
        used = [self._furnaces[name] for name in dict.fromkeys(map(self._furnace, self.trials))]
        if idle := [name for name in self._furnaces if name not in {own.name for own in used}]:
            yield Notice(f"No period of {listing(idle)} was used.", "left_out", severity="minor")
        for has_fresh, source in ((False, "values"), (True, "values and the fresh feeds' analysers")):
            if names := [own.name for own in used if not own.feed and bool(own.fresh) == has_fresh]:
                yield Notice(
                    f"No analyser reads the feed of {listing(names)}, so it was simulated from the plant file's "
                    f"{source}. The kinetics take up whatever is wrong with that.",
                    "unmetered",
                    severity="minor" if has_fresh else "caution",
                )
        unread = [
            f"{c.subject}.{c.part}"
            for c in fitted.causes
            if c.kind == "unmeasured" and c.subject in self._furnaces
        ]
        if unread:
            yield Notice(
                f"No reading, so taken from the plant file with a wide sigma: {listing(unread)}.", "unmetered"
            )
        for cause, size in fitted.sizes.items():
            if cause.kind == "meter" and abs(size) > _SUSPECT:
                words = f"{cause.subject} disagrees with the fit in all its periods, and has bent it"
                yield Notice(
                    f"{words}. If it is faulty, list it in ignored_tags.", "suspect_meter", cause.subject
                )
        for name, row in self.offsets(fitted).iterrows():
            has_prior = self._furnaces[str(name)].setting("outlet_temperature_offset")[1]
            if not has_prior and abs(row["offset_K"] - row["stated_K"]) > max(
                2 * row["sigma_K"], _LEAST_OFFSET
            ):
                words = f"{name}'s outlet thermocouple seems to be off by {row['offset_K']:+.1f} K"
                yield Notice(f"{words}. Give it that outlet_temperature_offset.", "suspect_meter", str(name))
