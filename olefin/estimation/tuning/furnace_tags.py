"""The tags that bear on one furnace's cracking, and a run from their means."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from olefin.estimation.tuning.calibration_runs import THERMOCOUPLE, Cause, MeasuredRun, Reading, moved
from olefin.flowsheets.furnace_runs import Run
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.run_feeds import mole_fractions
from olefin.messages import listing
from olefin.plant_data.units import MASS_FRACTION, MOLE_FRACTION
from olefin.properties.mechanism import Mechanism
from olefin.unit_models.cracking.furnace_inputs import CONTROLS, FURNACE_INPUTS, PHYSICAL_INPUTS
from olefin.unit_models.cracking.furnace_results import cracking_depths
from olefin.unit_models.declarations import composition_quantities

# By how much each must differ, in SI, for two periods to say different things.
TELLING = {
    "outlet_temperature": 3.0,
    "feed_flow": 0.3,
    "steam_ratio": 0.02,
    "steam_flow": 0.15,
    "inlet_temperature": 15.0,
    "outlet_pressure": 1e4,
    "inlet_pressure": 2e4,
    "pressure_drop": 2e4,
}
NEEDED = ("feed_flow", "outlet_temperature")
_OPERATING = ("steam_ratio", "inlet_temperature", "outlet_pressure")
_HALF = math.sqrt(0.5)  # of a tag's variance is a bias, which no number of periods averages out
_MODEL = 0.001  # of a fraction: no kinetics follow a plant more closely
_WHOLE, _MOST_UNREAD, _DISAGREE = 0.02, 0.05, 4.0  # shares of an analysis, and sigmas
_UNREAD_SIGMA, _UNREAD_SHARE, _TRACE = 0.005, 0.3, 0.002  # of a feed's species that no analyser reads
_UNREAD_COKE = 2e-3  # m
_ABSENT = 1e-6  # of a simulated feed's main species


class Unusable(Exception):
    """A period that makes no run."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(reason, detail)
        self.reason, self.detail = reason, detail


class Simulated(NamedTuple):
    """What the plant's model gives a furnace."""

    feed: dict[str, float]  # molar flows
    outlet_pressure: float


@dataclass(frozen=True)
class FurnaceTags:
    """One furnace's tags, by their part in a run. Only tags that the history has are listed."""

    plant: Plant
    name: str
    conditions: dict[str, list[str]]  # by key
    feed: dict[str, str]  # the species of each tag: of its own analyser, its header's, or a neighbour's
    is_feed_by_mass: bool
    fresh: list[str]  # on the compositions of its header's fresh feeds
    outlets: list[str]

    @classmethod
    def of(cls, plant: Plant, name: str, tags: Collection[str]) -> "FurnaceTags":
        quantities = {tag: plant.quantities[plant.tags[tag].quantity] for tag in tags}
        shares = {tag: q for tag, q in quantities.items() if q.kind in (MOLE_FRACTION, MASS_FRACTION)}
        header, conditions = plant.furnaces[name].header, defaultdict(list)
        for tag, quantity in quantities.items():
            if quantity.owner == name and quantity.key in TELLING:
                conditions[quantity.key].append(tag)

        def under(owner: str, *places: str) -> list[str]:
            own = {
                tag: q.key.removeprefix("mass.").rpartition(".")[0]
                for tag, q in shares.items()
                if q.owner == owner
            }
            return [tag for tag, place in own.items() if place.removesuffix(".mass") in places]

        sources = [under(name, "feed", "inlet")]
        if header in plant.headers:
            unit = plant.quantities[plant.headers[header].flow].owner
            sources += [
                under(unit, ""),
                *(under(other, "feed", "inlet") for other in plant.headers[header].furnaces),
            ]
        feed = next(filter(None, sources), [])
        is_mass = 2 * sum(shares[tag].kind == MASS_FRACTION for tag in feed) > len(feed)
        feed = [tag for tag in feed if (shares[tag].kind == MASS_FRACTION) == is_mass]
        feeds = [feed for feed, own in plant.feeds.items() if header in own.outlets.values()]
        depths = [t for t, q in quantities.items() if q.owner == name and q.key in ("conversion", "severity")]

        def is_fuel(tag: str) -> bool:
            return plant.spec.mechanism.species[shares[tag].key.rpartition(".")[2]].is_fuel

        return cls(
            plant,
            name,
            dict(conditions),
            {tag: shares[tag].key.rpartition(".")[2] for tag in feed},
            is_mass,
            [] if feed else [tag for tag, q in shares.items() if q.owner in feeds and q.is_input],
            [tag for tag in under(name, "outlet", "yield", "dry_gas") if is_fuel(tag)] + depths,
        )

    @property
    def inputs(self) -> list[str]:
        return [*(tag for own in self.conditions.values() for tag in own), *self.feed, *self.fresh]

    @property
    def needed(self) -> list[list[str]]:
        """The groups of tags of which a period needs one each.

        A feed that is read at all is never guessed, since its analyser shows the line-up.
        """
        return [*(self.conditions[key] for key in NEEDED), *([tag] for tag in (*self.feed, *self.fresh))]

    def key(self, tag: str) -> str:
        return self.plant.quantities[self.plant.tags[tag].quantity].key

    def sigma(self, tag: str, value: float) -> float:
        """Return a tag's sigma at a value, both in SI."""
        own = self.plant.tags[tag]
        return own.uncertainty.at(own.unit.from_si(value)) * own.unit.factor

    def setting(self, key: str) -> tuple[float | None, float | None]:
        """Return the plant's value of one of this furnace's inputs, and its sigma if it has a prior."""
        setting, name = self.plant.furnaces[self.name].settings.get(key), f"{self.name}.{key}"
        value, sigma = (setting.value, setting.sigma) if setting else (None, None)
        return self.plant[name].value if name in self.plant.inputs() else value, sigma

    def run(
        self,
        name: str,
        means: Mapping[str, float],
        mechanism: Mechanism,
        heat_transfer: str,
        simulated: Callable[[], Simulated],
    ) -> MeasuredRun:
        """Make a run from the tags' `means` in SI, or raise Unusable."""
        read = self._conditions(means)
        stated, sigmas = self._stated(read, heat_transfer, simulated)
        feed, other_feeds = self._feed(name, means, mechanism, simulated)
        run = Run(name, stated | self._values(read), feed)
        for key, rule in (CONTROLS | FURNACE_INPUTS).items():
            if key in run.values and not rule.low <= run.values[key] <= rule.high:
                raise Unusable("implausible", f"its {key} is {rule.kind.unit.show(run.values[key])}")
        doubts = {cause: replace(run, feed=own) for cause, own in other_feeds.items()}
        doubts[Cause("run", name)] = moved(run, "outlet_temperature", THERMOCOUPLE)
        for key in (key for key in ("feed_flow", "steam_flow", *_OPERATING) if key in read):
            value, sigma = read[key]
            other = replace(run, values=stated | self._values(read | {key: (value + _HALF * sigma, sigma)}))
            doubts[Cause("meter", self.conditions[key][0])] = doubts[Cause("run", name, key)] = other
        for key, sigma in sigmas.items():
            cause = (
                Cause("run", name, key) if key == "coke_thickness" else Cause("unmeasured", self.name, key)
            )
            doubts[cause] = moved(run, key, sigma)
        drop = read["pressure_drop"][0] if "pressure_drop" in read else None
        if drop is None and "inlet_pressure" in read:
            drop = read["inlet_pressure"][0] - run.values["outlet_pressure"]
        readings, sections = self._readings(means, run), self.plant.furnaces[self.name].sections
        return MeasuredRun(run, readings, sections, heat_transfer, doubts, name, drop)

    def _conditions(self, means: Mapping[str, float]) -> dict[str, tuple[float, float]]:
        """Combine the meters of each condition into one value and sigma."""
        found = {}
        for key, tags in self.conditions.items():
            if tags := [tag for tag in tags if tag in means]:
                values = np.array([means[tag] for tag in tags])
                sigmas = np.array([max(self.sigma(tag, means[tag]), 1e-9) for tag in tags])
                found[key] = (
                    float(np.average(values, weights=sigmas**-2)),
                    float((sigmas**-2).sum() ** -0.5),
                )
                if (abs(values - found[key][0]) > _DISAGREE * sigmas).any():
                    raise Unusable("implausible", f"{listing(tags)} disagree")
        return found

    def _values(self, read: Mapping[str, tuple[float, float]]) -> dict[str, float]:
        values = {key: read[key][0] for key in (*NEEDED, *_OPERATING) if key in read}
        values["outlet_temperature"] -= self.setting("outlet_temperature_offset")[0] or 0.0
        if "steam_flow" in read:
            values.setdefault("steam_ratio", read["steam_flow"][0] / values["feed_flow"])
        return values

    def _stated(
        self, read: Collection[str], heat_transfer: str, simulated: Callable[[], Simulated]
    ) -> tuple[dict[str, float], dict[str, float]]:
        """Take what no tag reads from the plant file, with the sigmas of the values that matter."""
        rules = FURNACE_INPUTS | (PHYSICAL_INPUTS if heat_transfer == "physical" else {})
        is_own = heat_transfer == self.plant.spec.units[self.name].options.heat_transfer
        keys = [key for key, rule in rules.items() if rule.is_alias] if is_own else ["coke_thickness"]
        values = {key: value for key in (*keys, *_OPERATING) if (value := self.setting(key)[0]) is not None}
        values.setdefault("coke_thickness", 0.0)
        sigmas = {}
        for key in _OPERATING:
            if key not in read and not (key == "steam_ratio" and "steam_flow" in read):
                if key not in values:
                    if key != "outlet_pressure":
                        raise Unusable("no_reading", f"neither a tag nor the plant file gives its {key}")
                    values[key] = simulated().outlet_pressure
                sigmas[key] = self.setting(key)[1] or rules[key].unmetered_sigma or 0.0
        if "pressure_drop" not in read and "inlet_pressure" not in read:
            sigmas["coke_thickness"] = max(self.setting("coke_thickness")[1] or 0.0, _UNREAD_COKE)
        return values, sigmas

    def _feed(
        self, name: str, means: Mapping[str, float], mechanism: Mechanism, simulated: Callable[[], Simulated]
    ) -> tuple[dict[str, float], dict[Cause, dict[str, float]]]:
        """Complete the feed's analysis from the plant's model. Also return it as each cause of error would shift it."""
        tags = {j: tag for tag, j in self.feed.items() if tag in means}
        read, rest = {j: max(means[tag], 0.0) for j, tag in tags.items()}, dict[str, float]()
        species, total = self.plant.spec.mechanism.species, sum(read.values())
        if total < 1 - _WHOLE:
            flows = {
                j: x * (species[j].molar_mass if self.is_feed_by_mass else 1)
                for j, x in simulated().feed.items()
            }
            rest = {
                j: x / sum(flows.values())
                for j, x in flows.items()
                if j not in read and x > _ABSENT * max(flows.values())
            }
        is_by_difference = 2 * sum(rest.values()) > max(1 - total, 0.0)
        if not is_by_difference and abs(1 - total) > _MOST_UNREAD:
            raise Unusable("implausible", f"its feed's analysis adds up to {100 * total:.0f} %")
        for j, share in (read | rest).items():
            if share and j not in mechanism.species:
                raise Unusable("implausible", f"the {mechanism.name} kinetics have no {j}")

        def feed(read: Mapping[str, float], rest: Mapping[str, float]) -> dict[str, float]:
            scale = max(1 - sum(read.values()), 0.0) / sum(rest.values()) if is_by_difference else 1.0
            shares = {**read, **{j: scale * share for j, share in rest.items()}}
            return mole_fractions({j: x for j, x in shares.items() if x}, self.is_feed_by_mass, mechanism)

        others, header = {}, self.plant.furnaces[self.name].header
        for j, tag in ((j, tag) for j, tag in tags.items() if j in mechanism.species):
            other = feed(read | {j: read[j] + _HALF * self.sigma(tag, read[j])}, rest)
            others[Cause("meter", tag)] = others[Cause("run", name, j)] = other
        for j, share in rest.items():
            if _TRACE < share < max(rest.values()):
                more = (1 + _UNREAD_SHARE) * share + _UNREAD_SIGMA
                others[Cause("unmeasured", header, j)] = feed(read, rest | {j: more})
        return feed(read, rest), others

    def _readings(self, means: Mapping[str, float], run: Run) -> tuple[Reading, ...]:
        unit, readings = self.plant.spec.units[self.name], []
        analysed = unit.options.analysed
        key_species = (
            unit.config.get("key_species")
            or unit.options.key_species
            or max(run.feed, key=run.feed.__getitem__)
        )
        depths = {"conversion": (key_species,), "severity": ("C2H4", "C3H6")}
        for tag in (tag for tag in self.outlets if tag in means):
            key, value = self.key(tag), means[tag]
            if key == "conversion" and run.feed.get(key_species, 0.0) < _MOST_UNREAD:
                continue  # it was on another feed
            j, bias = key.rpartition(".")[2], _HALF * self.sigma(tag, value)
            is_molar = self.plant.quantities[self.plant.tags[tag].quantity].kind == MOLE_FRACTION
            readings.append(
                Reading(
                    j,
                    partial(_computed, key, analysed, key_species),
                    value,
                    math.hypot(bias, _MODEL),
                    depths.get(key, (j,)),
                    "%" if key in depths else "mol%" if is_molar else "wt%",
                    "depth"
                    if key in depths
                    else "analysed"
                    if key == f"outlet.{j}" and j in analysed
                    else "share",
                    {Cause("meter", tag): bias},
                )
            )
        scaled = {reading.name: reading.value for reading in readings if reading.kind == "analysed"}
        if (total := sum(scaled.values())) > 1 + _MOST_UNREAD or (
            len(scaled) == len(analysed) and total < 1 - _MOST_UNREAD
        ):
            raise Unusable("implausible", f"its outlet's analysis adds up to {100 * total:.0f} mol%")
        if not readings:
            raise Unusable("no_reading", "nothing was read at its outlet")
        return tuple(readings)


def _computed(key: str, analysed: list[str], key_species: str, furnace: Any) -> Any:
    """Express a furnace's quantity in the model of a single furnace. A species that the model lacks gives zero."""
    gas, (place, _, rest) = furnace.gas, key.partition(".")
    if not rest:
        return cracking_depths(furnace, key_species)[key]
    made = furnace.stream("outlet").flow_mol_comp
    if (j := rest.removeprefix("mass.")) not in made:
        return 0.0
    if place == "yield":
        return gas.mass_flow({j: made[j]}) / furnace.feed_flow
    dry = {j: flow for j, flow in made.items() if j != "H2O" and gas.species[j].is_gas}
    among = [j for j in analysed if j in dry] if place == "outlet" else None
    return composition_quantities(gas, dry, among)[rest]().expression
