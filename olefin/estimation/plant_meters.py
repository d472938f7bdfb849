"""A plant's readings as measurements, after the checks that catch a mistake in the files."""

from collections import defaultdict

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from olefin.errors import InputError, suggestion
from olefin.estimation.measurements import Measurement
from olefin.estimation.plant_window import tag_checks
from olefin.estimation.silent_feeds import reads_feed, shows_no_feed
from olefin.estimation.unit_slips import unit_hint, usual_value
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.tags import Tag
from olefin.messages import Notice, code_of, listing, subject_of
from olefin.plant_data import units
from olefin.plant_data.files.tables import fold
from olefin.plant_data.readings import Readings
from olefin.plant_data.toml_file import at

_NOISE = 4  # sigmas by which a sound meter may read outside what is possible
_FLOW_FACTOR = 4  # a furnace's flow this far from its usual value has the wrong unit, or the furnace is off
_UNUSUAL = 3  # wide sigmas from the plant file's value
_ABOUT_ONE = 0.1  # mol%; an analysis that adds up to within this of 1 mol% is in fractions
_OTHER_FEED = (
    0.5  # the mole fraction of another header's feed, beyond the model's, that shows a wrong line-up
)


def refuse_unknown_tags(plant: Plant, data: Readings) -> None:
    known = set(map(fold, [*plant.tags, *plant.spec.tables.ignored_tags]))
    if unknown := [column for column in data.signals if fold(column) not in known]:
        column = unknown[0]
        where = f"not in the tags or ignored_tags of {plant.source}"
        raise InputError(f"{data.source}: unknown tag '{column}', {where}{suggestion(column, plant.tags)}")


def meters_of(plant: Plant, data: Readings) -> tuple[list[Measurement], list[str]]:
    """Turn readings that `conditioned` has passed into measurements. Return its findings too, and any on the values."""
    refuse_unknown_tags(plant, data)
    known = {fold(name): name for name in plant.tags}
    ignored = {fold(name) for name in plant.spec.tables.ignored_tags}
    meters, warnings, checks = [], list(data.warnings), tag_checks(plant)
    for column in data.samples.columns:
        if fold(str(column)) in ignored:
            continue
        name = known[fold(str(column))]
        tag = plant.tags[name]
        samples = _in_tag_unit(plant, tag, data, column)
        if not np.isfinite(samples).any():
            continue
        mean = float(np.nansum(samples * data.weights(column, checks[name].stepped)))
        expression = plant.quantities[tag.quantity].expression
        if expression is None:
            _check_idle(plant, tag, mean, f"{data.source}, tag '{column}'")
            continue
        with at(f"{data.source}, tag '{column}'"):
            sigma = _sigma(plant, tag, mean)
        for k in (int(np.nanargmin(samples)), int(np.nanargmax(samples))):
            try:
                _check_possible(plant, tag, float(samples[k]), sigma)
            except InputError as error:
                hint = unit_hint(plant, name, float(samples[k]))
                raise InputError(f"{data.place(column, k)}: {error}{hint}") from None
        largest = sum(_distance(plant, tag, mean))  # any more would put the truth beyond the unusual
        meters.append(Measurement(name, expression, mean, sigma, unit=tag.unit, largest_bias=largest))
    if not meters:
        raise InputError(f"{data.source}: no tag of a running furnace or of the plant has a reading")
    warnings += _check_together(plant, meters, data.source)
    warnings += [
        Notice(
            f"{meter.name} shows no feed: the meter is dead, or its furnace is off.", "no_feed", meter.name
        )
        for meter in meters
        if shows_no_feed(plant, plant.tags[meter.name], meter.value)
    ]
    expected = [n for n, tag in plant.tags.items() if plant.has(tag.quantity) and fold(n) not in ignored]
    named = {meter.name for meter in meters} | {subject_of(w) for w in warnings if code_of(w) == "left_out"}
    if missing := [name for name in expected if name not in named]:
        words = f"No reading in {data.source} for {listing(missing)}."
        warnings.append(Notice(words, "no_reading", missing[0] if len(missing) == 1 else ""))
    return meters, warnings


def _in_tag_unit(plant: Plant, tag: Tag, data: Readings, column: str) -> np.ndarray:
    samples = pd.to_numeric(data.samples[column], errors="coerce").to_numpy(dtype=float)
    if column not in data.units:
        return samples
    with at(f"{data.source}, tag '{column}'"):
        stated = units.parse_unit(
            data.units[column],
            plant.quantities[tag.quantity].kind,
            plant.spec.tables.data.standard_conditions,
        )
    return samples if stated == tag.unit else np.array([tag.unit.from_si(stated.to_si(x)) for x in samples])


def _usual(plant: Plant, tag: Tag) -> float:
    """Return what the tag would read at the plant file's values."""
    return tag.unit.from_si(usual_value(plant, tag.quantity))


def _sigma(plant: Plant, tag: Tag, reading: float) -> float:
    """Compute a reading's sigma. A relative one has a floor, or a dead meter would be trusted most."""
    least = abs(_usual(plant, tag)) / _FLOW_FACTOR if tag.uncertainty.relative else 0.0
    return tag.uncertainty.sigma(max(abs(reading), least))


def _check_possible(plant: Plant, tag: Tag, reading: float, sigma: float) -> None:
    """Refuse a reading that no plant could give, which is a mistake in the files and not a faulty meter."""
    quantity, value = plant.quantities[tag.quantity], tag.unit.to_si(reading)
    if (rule := quantity.rule) is None:
        return
    margin = (
        _NOISE * sigma * tag.unit.factor
        if rule.kind in (units.FLOW, units.MOLE_FRACTION, units.MASS_FRACTION)
        else 0.0
    )
    if shows_no_feed(plant, tag, reading):  # only the other meters can tell why
        return
    if not rule.low - margin <= value <= rule.high + margin:
        rule.check(value, tag.unit)
    if reads_feed(plant, tag):
        usual = quantity.expression.value
        if not 1 / _FLOW_FACTOR <= value / usual <= _FLOW_FACTOR:
            raise InputError(
                f"{tag.unit.show(value)} is far from the {tag.unit.show(usual)} in {plant.source}; "
                "check the tag's unit, and whether the furnace is off"
            )


def _check_idle(plant: Plant, tag: Tag, reading: float, place: str) -> None:
    if reads_feed(plant, tag):
        least = min(plant[f"{name}.feed_flow"].value for name in plant.spec.running) / _FLOW_FACTOR
        if (flow := tag.unit.to_si(reading)) > least:
            furnace = plant.quantities[tag.quantity].owner
            raise InputError(
                f"{place}: it reads {tag.unit.show(flow)}, but {furnace} is off in {plant.source}"
            )


def _distance(plant: Plant, tag: Tag, reading: float) -> tuple[float, float]:
    """Return how far an operating value's reading lies from the plant file's, and how far is unusual, in its unit."""
    quantity = plant.quantities[tag.quantity]
    if quantity.rule is None or quantity.rule.unmetered_sigma is None:
        return 0.0, np.inf
    distance = abs(reading - _usual(plant, tag))
    return distance, _UNUSUAL * quantity.rule.unmetered_sigma / tag.unit.factor


def is_unusual(plant: Plant, tag: Tag, reading: float) -> bool:
    distance, unusual = _distance(plant, tag, reading)
    return distance > unusual


def _check_together(plant: Plant, meters: list[Measurement], source: str) -> list[str]:
    """Warn of each unusual reading, and refuse one that all furnaces share, since that is a wrong unit."""
    by_kind, warnings = defaultdict(list), list[str]()
    by_analyser: dict[str, dict[str, tuple[str, float]]] = defaultdict(dict)
    for meter in meters:
        tag = plant.tags[meter.name]
        quantity = plant.quantities[tag.quantity]
        if quantity.owner in plant.furnaces:
            by_kind[quantity.key].append((meter, is_unusual(plant, tag, meter.value)))
            if quantity.key in _analysed(plant, quantity.owner):
                by_analyser[quantity.owner][quantity.key] = (meter.name, tag.unit.to_si(meter.value))
    for key, tags in by_kind.items():
        odd = {meter.name: unit_hint(plant, meter.name, meter.value) for meter, is_odd in tags if is_odd}
        words = f"far from the {key} in {plant.source}; check that value, and the tags' units"
        if len(odd) == len(tags) > 1:
            raise InputError(f"{source}: {listing(odd)} all read {words}{max(odd.values())}")
        for name, hint in odd.items():
            warnings.append(Notice(f"{name}: the reading is {words}{hint or '.'}", "unusual_reading", name))
    for furnace, species in by_analyser.items():
        names, fractions = zip(*species.values(), strict=True)
        if len(species) == len(_analysed(plant, furnace)) and abs(100 * sum(fractions) - 1) < _ABOUT_ONE:
            raise InputError(
                f"{source}: {listing(names)} add up to 1 mol%, not 100; their unit should be mol/mol"
            )
    return warnings


def _analysed(plant: Plant, furnace: str) -> list[str]:
    return [f"outlet.{j}" for j in plant.spec.units[furnace].options.analysed]


def check_line_up(plant: Plant, meters: list[Measurement], source: str) -> None:
    """Refuse a furnace whose analyser shows another header's feed. The model must be solved."""
    for meter in meters:
        quantity = plant.quantities[plant.tags[meter.name].quantity]
        if (furnace := plant.furnaces.get(quantity.owner)) is None:
            continue
        excess = meter.unit.to_si(meter.value) - pyo.value(meter.expression)
        for name, header in plant.headers.items():
            if (
                name != furnace.header
                and quantity.key == f"feed.{header.main_species}"
                and excess > _OTHER_FEED
            ):
                raise InputError(
                    f"{source}, tag '{meter.name}': it reads mostly {name}, but "
                    f"{plant.spec.units[quantity.owner].place}.header is {furnace.header} in {plant.source}; "
                    "if that is right, list the tag in ignored_tags"
                )
