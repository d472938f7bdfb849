"""A plant over time: a mass balance for every period, and the rigorous model for those in which it was steady."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from olefin.errors import InputError, OlefinError
from olefin.estimation.balances.one_period import Fitted, Read, replaced_by
from olefin.estimation.balances.plant_flows import Tank, detours_of, headers_for, plant_flows, tanks_of
from olefin.estimation.balances.subject import Outcome, Subject
from olefin.estimation.plant import reconcile
from olefin.estimation.plant_history import moved_in
from olefin.estimation.plant_meters import refuse_unknown_tags
from olefin.estimation.plant_window import furnace_states, in_tag_units, is_shut, tag_checks
from olefin.estimation.reconciliation import Reconciliation
from olefin.estimation.silent_feeds import reads_feed
from olefin.findings import finding_of
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.simulation import origin_of
from olefin.messages import Notice, listing
from olefin.plant_data.conditioning.meters import Meter, Metered
from olefin.plant_data.conditioning.periods import HOUR
from olefin.plant_data.conditioning.signals import NO_SAMPLES, Signal
from olefin.plant_data.files.tables import fold
from olefin.plant_data.readings import Readings
from olefin.plant_data.units import FLOW

_OFF = "off"
_COARSE, _DILUTED = 6, 3  # hours between rows whose mean may hide a stop; how much higher it may then read


class WholePlant(Subject):
    def __init__(
        self, plant: Plant, data: Readings, averages: str | None, options: Mapping[str, Any]
    ) -> None:
        refuse_unknown_tags(plant, data)
        self._plant, self._options, self._tanks = plant, options, list(tanks_of(plant))
        self._rates = in_tag_units(plant, data)
        self._signals = {fold(column): signal for column, signal in self._rates.signals.items()}
        meters = _meters(plant)
        counts = {fold(meter.tag) for meter in meters.values() if meter.kind == "count"}
        as_read = [column for column in data.signals if fold(column) in counts]
        converted = {column: unit for column, unit in self._rates.units.items() if column not in as_read}
        data = replace(
            self._rates,
            signals=self._rates.signals | {column: data.signals[column] for column in as_read},
            units=converted | {column: data.units[column] for column in as_read if column in data.units},
        )
        self.metered = Metered(data, list(meters.values()), averages)
        self.origin, self.warnings = origin_of(plant), plant.warnings
        self._variants: dict[tuple[tuple[str, str], ...], Plant | OlefinError] = {(): plant}
        self._piped = self._variant(self._on_idle_headers())
        with self._piped.study():
            self.flows = plant_flows(self._piped, meters)

    def _feeds_of(self, furnace: str) -> dict[str, Signal]:
        """Collect the good samples of a furnace's feed meters."""
        tags = self._plant.tags
        names = [name for name in tag_checks(self._plant) if tags[name].quantity == f"{furnace}.feed_flow"]
        signals = {name: self._signals.get(fold(name), NO_SAMPLES) for name in names}
        return {name: own.take(~own.is_bad) for name, own in signals.items() if not own.is_bad.all()}

    def _on_idle_headers(self) -> dict[str, str]:
        """Start each furnace that ran on a header which the plant file has idle, so that its pipes are built."""
        plant = self._plant
        return {
            f"{name}.header": headers[0]
            for name in plant.furnaces
            if name not in plant.units
            and len(headers := headers_for(plant, name)) == 1
            and headers[0] not in plant.units
            and any(not is_shut(plant, tag, own.values.max()) for tag, own in self._feeds_of(name).items())
        }

    def reads(self, edges: np.ndarray) -> list[Read]:
        """Collect each period's readings. A detour's flow is unknown where all the furnaces before it stopped."""
        reads, plant = super().reads(edges), self._piped
        for detour in detours_of(plant):
            furnaces = [name for header in detour.idle for name in plant.headers[header].furnaces]
            for k in np.flatnonzero(np.all([self._has_stopped(name, edges) for name in furnaces], axis=0)):
                reads[k].values[self.flows.place[detour.name]] = np.nan
        return reads

    def _has_stopped(self, furnace: str, edges: np.ndarray) -> np.ndarray:
        """Tell for each period whether a furnace stopped in it.

        A meter's last reading holds while it is silent. With no meter, the plant file decides.
        """
        feeds = self._feeds_of(furnace)
        found = np.full(len(edges) - 1, not feeds and furnace not in self._plant.spec.running)
        for tag, signal in feeds.items():
            averages = "end" if self._plant.tags[tag].counts else self.metered.averages
            first = np.searchsorted(signal.times, edges[:-1], "right") - (averages != "end")
            last = np.searchsorted(signal.times, edges[1:]) + (averages != "start")
            is_coarse = len(signal) > 1 and np.median(np.diff(signal.times)) >= _COARSE * HOUR
            for k, (a, b) in enumerate(zip(np.clip(first, 0, len(signal) - 1), last, strict=True)):
                least = signal.values[a : max(b, a + 1)].min() / (_DILUTED if is_coarse else 1)
                found[k] |= is_shut(self._plant, tag, least)
        return found

    def refined(self, start: int, end: int, read: Read, linear: Fitted) -> Outcome:
        flows, tags = self.flows, self._plant.tags
        values = (read.values / flows.factors[: len(read.values)]).tolist()
        means = {
            row.name: x for row, x in zip(flows.read, values, strict=True) if row.name in tags and x == x
        }
        try:
            line_up = self._line_up(means, linear)
            if moved := self._moved(self._variant(line_up), start, end, means):
                return Outcome(linear, f"{listing(moved, 4)} moved")
        except OlefinError as error:
            return Outcome(linear, str(error))
        row = self._as_one_row(means, start, end)
        state = self._trusted(line_up, row)
        # A dead feed meter reads like a furnace that is down, and only the whole plant's flows can tell.
        started = {key: header for key, header in line_up.items() if header != _OFF}
        if (
            isinstance(state, str)
            and started != line_up
            and not isinstance(other := self._trusted(started, row), str)
        ):
            state, line_up = other, started
        if isinstance(state, str):
            doubt = Notice(
                f"The plant was steady, but {state.rstrip('.')}.", "mass_balance_only", "", "caution"
            )
            return Outcome(replace(linear, warnings=(*linear.warnings, doubt)), state)
        sources = {row.name: row.name for row in flows.rows[: flows.shown] if row.role}
        sources |= {name: tags[name].quantity for name in sources.keys() & tags.keys() - means.keys()}
        fitted = replaced_by(state, linear, flows, sources)
        for tank in self._tanks:
            fitted = self._with_tank(tank, read, linear, fitted)
        # Its own finding on a tag with no reading is the period's too.
        warnings = tuple(text for text in fitted.warnings if finding_of(text).code != "no_reading")
        return Outcome(replace(fitted, warnings=warnings), "", state, line_up)

    def _trusted(self, line_up: Mapping[str, str], row: Readings) -> Reconciliation | str:
        """Fit the rigorous model, or say why its fit cannot be used."""
        try:
            state = reconcile(self._variant(line_up), row, **self._options)
        except OlefinError as error:
            return f"the rigorous fit failed: {error}"
        if state.verdict == "do_not_act":
            return f"the rigorous fit cannot be trusted. {state.findings[0].message}"
        return state

    def _line_up(self, means: Mapping[str, float], linear: Fitted) -> dict[str, str]:
        """Work out the changes of header that a period's means show. A suspect feed meter is not believed."""
        plant, changes = self._plant, {}
        trusted = [n for n in means if reads_feed(plant, plant.tags[n]) and n not in linear.suspects]
        for name, state in furnace_states(plant, means, trusted).items():
            if state == "unclear":
                raise InputError(f"{name} was neither cracking nor down throughout")
            if state != "running" and name in plant.spec.running:
                changes[f"{name}.header"] = _OFF
            elif state == "running" and name not in plant.spec.running:
                if len(headers := headers_for(plant, name)) != 1:
                    raise InputError(
                        f"{name} ran, but on which header is not known; set online.headers.{name}"
                    )
                changes[f"{name}.header"] = headers[0]
        return changes

    def _variant(self, line_up: Mapping[str, str]) -> Plant:
        """Build the plant for a line-up once. One that cannot be built is not tried again."""
        if (key := tuple(line_up.items())) not in self._variants:
            try:
                self._variants[key] = self._plant.variant(line_up)
                self._variants[key].initialize()  # type: ignore[union-attr]
            except OlefinError as error:
                self._variants[key] = InputError(f"its line-up has no model: {error}")
        if isinstance(found := self._variants[key], OlefinError):
            raise found
        return found

    def _moved(self, plant: Plant, start: int, end: int, means: Mapping[str, float]) -> list[str]:
        """List the tags that were not steady in a period.

        A sample at its end belongs to the next, unless it is the average of the time before it.
        """
        own = {}
        for name in means:
            signal = self._signals[fold(name)]
            shift = int(self.metered.averages == "end" or bool(plant.tags[name].counts))
            first, last = np.searchsorted(signal.times, [start + shift, end + shift])
            own[name] = signal.take(slice(first, last))
        return moved_in(plant, replace(self._rates, signals=own), means)

    def _as_one_row(self, means: Mapping[str, float], start: int, end: int) -> Readings:
        time, none, line = np.array([end]), np.zeros(0, object), np.zeros(1, np.int32)
        signals = {name: Signal(time, np.array([mean]), none, line) for name, mean in means.items()}
        data = self._rates
        source = f"{data.source}, the mean from {self.metered.when(start)}"
        units = {name: self._plant.tags[name].unit.name for name in means}
        return Readings(signals, source, units, data.is_utc)

    def _with_tank(self, tank: Tank, read: Read, linear: Fitted, fitted: Fitted) -> Fitted:
        """Add a tank to a rigorous fit. The plant's flow stays, and the tank's two readings share the imbalance."""
        flows = self.flows
        own, rows = (
            [flows.place[name] for name in tank.flows],
            [flows.place[n] for n in (tank.traded, tank.accumulation)],
        )
        shown = [list(linear.names).index(flows.names[k]) for k in rows]
        is_read = ~np.isnan(linear.columns["measured"][shown]) & ~linear.columns["set_aside"][shown]
        # The value and the effects, side by side.
        both = np.column_stack([fitted.values, fitted.effects])
        readings, variances, signs = np.zeros((2, both.shape[1])), np.zeros(2), np.array([tank.sign, 1.0])
        for n, k in ((n, k) for n, k in enumerate(rows) if is_read[n]):
            readings[n, 0], readings[n, 1 + k], variances[n] = (
                read.values[k],
                read.sigmas[k],
                read.sigmas[k] ** 2,
            )
        shares = variances / variances.sum() if is_read.all() else 1.0 * ~is_read
        left = tank.sign * both[own].sum(axis=0) - signs @ readings
        both[rows] = readings + np.outer(shares * signs, left) if is_read.any() else np.nan
        doubt, effects = fitted.doubt.copy(), np.nan_to_num(both[:, 1:])
        doubt[rows] = shares * doubt[own].sum()
        added = {key: column[shown] for key, column in linear.columns.items()}
        added["reconciled"] = both[rows, 0]
        added["sigma"] = np.sqrt((both[rows, 1:] ** 2).sum(axis=1) + doubt[rows] ** 2)
        added["class"] = np.where(
            is_read,
            "redundant" if is_read.all() else "nonredundant",
            "observable" if is_read.any() else "unobservable",
        )
        added |= {
            "quantity": np.array([tank.traded, tank.accumulation], object),
            "on_bound": np.zeros(2, bool),
        }
        accused = [name for name in linear.suspects if name in (tank.traded, tank.accumulation)]
        return replace(
            fitted,
            values=both[:, 0],
            effects=effects,
            doubt=doubt,
            names=[*fitted.names, tank.traded, tank.accumulation],
            columns={
                k: np.append(column, added.get(k, np.full(2, np.nan))) for k, column in fitted.columns.items()
            },
            suspects=(*fitted.suspects, *accused),
            warnings=(
                *fitted.warnings,
                *(text for text in linear.warnings if finding_of(text).subject in accused),
            ),
        )


def _meters(plant: Plant) -> dict[str, Meter]:
    """Make the meters, by the name of the row that each reads. Flows come to t/h, and all else keeps its tag's unit."""
    meters = {}
    for name, checks in tag_checks(plant).items():
        tag = plant.tags[name]
        factor = tag.unit.factor / FLOW.unit.factor if plant.quantities[tag.quantity].kind == FLOW else 1.0
        unit, kind = (tag.counts, "count") if tag.counts else (tag.unit.name, "rate")
        meters[name] = Meter(name, unit, tag.uncertainty, kind, factor, tag.rollover, checks)  # type: ignore[arg-type]
    for name, tank in plant.spec.tables.schedule.tanks.items():
        meters |= {f"{name}.{key}": meter for key, meter in tank.meters().items()}
    return meters
