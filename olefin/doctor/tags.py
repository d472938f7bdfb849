"""A data file's columns against a plant's tags.

The checks are those of a reconciliation, which stops at the first fault. Here each column meets them alone.
"""

import difflib
import math
from collections.abc import Collection, Generator, Iterator
from dataclasses import replace

import pyomo.environ as pyo

from olefin.doctor.findings import Finding
from olefin.errors import InputError
from olefin.estimation.measurements import Measurement
from olefin.estimation.plant_history import conditioned
from olefin.estimation.plant_meters import check_line_up, meters_of
from olefin.estimation.plant_window import tag_checks
from olefin.estimation.unit_slips import distance, unit_slips
from olefin.findings import finding_of
from olefin.flowsheets.plant import Plant
from olefin.messages import code_of, counted, listing
from olefin.plant_data.files.tables import fold
from olefin.plant_data.readings import Readings
from olefin.plant_data.units import parse_unit

_MOST_LISTED = 20  # columns with no tag; a whole historian's export has thousands
_MOST_COMPARED = 100_000  # pairs of names, which take a few seconds
_ALIKE = 0.7  # difflib's ratio, from which one name may be a slip for another
_WILD, _WILD_SIGMAS = (
    math.log(4),
    10,
)  # a reading this far from the simulated value, by both, may have the wrong unit


def expected_tags(plant: Plant) -> list[str]:
    """List the tags that are not ignored, and whose quantity exists in this line-up."""
    return [name for name in tag_checks(plant) if plant.has(plant.tags[name].quantity)]


def check_mapping(plant: Plant, data: Readings) -> Iterator[Finding]:
    known = set(map(fold, [*plant.tags, *plant.spec.tables.ignored_tags]))
    strays = [column for column in data.signals if fold(column) not in known]
    expected, columns = expected_tags(plant), set(map(fold, data.signals))
    absent = [name for name in expected if fold(name) not in columns]
    # Only a tag with no column can be what a stray column meant, however like another tag it looks.
    meant = _pairs(strays, absent) if len(strays) * len(absent) <= _MOST_COMPARED else {}
    strays.sort(key=lambda column: column not in meant)
    for column in strays[:_MOST_LISTED]:
        cure = f"did you mean '{meant[column]}'?" if column in meant else "add it to tags or to ignored_tags"
        yield Finding("no_tag", "error", f"The column '{column}' has no tag; {cure}", (column,))
    if rest := tuple(strays[_MOST_LISTED:]):
        yield Finding("no_tag", "error", f"Nor have these: {listing(rest)}", rest)
    if absent:
        likely = {name: f"{name} (is it '{column}'?)" for column, name in meant.items()}
        words = f"These tags have no column: {listing(likely.get(name, name) for name in absent)}"
        yield Finding("no_column", "warning", words, tuple(absent))
    if not (strays or absent):
        yield Finding(
            "tags", "ok", f"Every column is known, and all {counted(len(expected), 'tag')} have one"
        )


def _pairs(strays: list[str], absent: list[str]) -> dict[str, str]:
    """Pair stray columns with absent tags by their names, the most alike first and each only once."""
    scores = [
        (difflib.SequenceMatcher(None, fold(column), fold(name)).ratio(), column, name)
        for column in strays
        for name in absent
    ]
    pairs: dict[str, str] = {}
    for score, column, name in sorted(scores, key=lambda entry: -entry[0]):
        if score >= _ALIKE and column not in pairs and name not in pairs.values():
            pairs[column] = name
    return pairs


def check_readings(plant: Plant, data: Readings) -> Generator[Finding, None, dict[str, float]]:
    """Check each reading against the solved plant. Return them in their tags' units, with NaN for a faulty one."""
    names = {fold(name): name for name in tag_checks(plant)}
    tags = {column: names[fold(column)] for column in data.signals if fold(column) in names}
    expected, faults = set(expected_tags(plant)), dict[str, str]()
    for column in (column for column in tags if column in data.units):
        try:
            parse_unit(
                data.units[column],
                plant.quantities[plant.tags[tags[column]].quantity].kind,
                plant.spec.tables.data.standard_conditions,
            )
        except InputError as error:
            faults[tags[column]] = f"{data.source}, tag '{column}': {error}"
    data = _only(data, [column for column, name in tags.items() if name not in faults])
    data, source = conditioned(plant, data)
    yield from (Finding("data", "warning", w) for w in data.warnings if finding_of(w).severity != "note")
    read = [column for column, signal in data.signals.items() if not signal.is_bad.all()]
    if dead := tuple(tags[c] for c in data.signals if c not in read and tags[c] in expected):
        yield Finding("no_sample", "warning", f"These tags have no good sample: {listing(dead)}", dead)

    meters: dict[str, Measurement] = {}  # by column
    for column in sorted(read, key=lambda column: tags[column] not in expected):
        name = tags[column]
        try:
            if name in expected:
                (meters[column],), _ = meters_of(plant, _only(data, [column]))
                check_line_up(plant, [meters[column]], data.source)
            elif meters:  # an idle furnace's tag gives no meter, and there must be one
                meters_of(plant, _only(data, [next(iter(meters)), column]))
        except InputError as error:
            faults[name] = str(error)
    yield from (Finding("readings", "error", words, (name,)) for name, words in faults.items())
    sound = {column: meter for column, meter in meters.items() if meter.name not in faults}
    if sound:
        yield from _together(plant, data, sound, source)
    elif not faults:
        yield Finding(
            "readings", "error", f"{source}: no tag of a running furnace or of the plant has a reading"
        )
    return {m.name: m.value for m in sound.values()} | dict.fromkeys(expected & faults.keys(), math.nan)


def _together(plant: Plant, data: Readings, meters: dict[str, Measurement], source: str) -> Iterator[Finding]:
    found = []
    try:
        _, warnings = meters_of(plant, _only(data, meters, keep_warnings=False))
        # The tags with no reading have been named already, each with its cause.
        found += [Finding("readings", "warning", w) for w in warnings if code_of(w) != "no_reading"]
    except InputError as error:
        found.append(Finding("readings", "error", str(error)))
    slips = {
        name: unit for (unit, _), names in unit_slips(plant, list(meters.values())).items() for name in names
    }
    for meter in meters.values():
        value = pyo.value(meter.expression)
        sigmas = abs(meter.value - meter.unit.from_si(value)) / meter.sigma
        hint = f". Is it in {slips[meter.name]}?" if meter.name in slips else ""
        if hint or (sigmas > _WILD_SIGMAS and distance(meter.unit.to_si(meter.value), value) > _WILD):
            shown = meter.unit.show(meter.unit.to_si(meter.value))
            words = f"{meter.name} reads {shown}, where the plant file's values give {meter.unit.show(value)}"
            found.append(Finding("units", "warning", words + hint, (meter.name,)))
    yield from found or [
        Finding("readings", "ok", f"{counted(len(meters), 'plausible reading')} in {source}")
    ]


def _only(data: Readings, columns: Collection[str], keep_warnings: bool = True) -> Readings:
    signals = {column: data.signals[column] for column in columns}
    return replace(data, signals=signals, warnings=data.warnings if keep_warnings else ())
