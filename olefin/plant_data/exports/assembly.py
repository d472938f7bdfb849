"""Assembling the samples of an export into Readings, with warnings on what was odd."""

from dataclasses import replace

import numpy as np

from olefin.errors import InputError
from olefin.plant_data.conditioning.signals import NO_SAMPLES, Signal
from olefin.plant_data.exports.historian import UNPLACED, Export
from olefin.plant_data.exports.long_shape import columns_of_names, taken_for_tags
from olefin.plant_data.files.grid import Grid
from olefin.plant_data.files.options import DataOptions, option
from olefin.plant_data.readings import Readings

LARGEST_EXPORT = 20 * 10**9  # bytes


def readings_in(grid: Grid) -> Readings:
    export, path, given = Export(grid), grid.path, grid.options or DataOptions()
    signals = export.read_all()
    found = columns_of_names(signals) if export.layout.kind == "wide" else {}
    if names := [name for name, parts_rows in found.items() if parts_rows]:
        # A long table that is sorted by tag shows its shape only far down.
        grid = replace(export.grid, options=given.model_copy(update={"tag_column": names[0]}))
        if len(names) > 1:
            raise InputError(
                f"{path}: the table is long, and both '{names[0]}' and '{names[1]}' could name its tags; "
                + option("tag_column")
            )
        export = Export(grid)
        export.layout.warnings.append(taken_for_tags(names[0]))
        signals = export.read_all()
    first = next(iter(signals.values()), NO_SAMPLES)
    shared = first.in_order()
    for tag, signal in signals.items():
        signals[tag] = signal.in_order()
        if signal.times is first.times:  # one copy of the times serves all tags of a wide table
            signals[tag] = replace(signals[tag], times=shared.times, lines=shared.lines)
    return readings_of(export, signals)


def readings_of(export: Export, signals: dict[str, Signal]) -> Readings:
    clock, path = export.clock, export.grid.path
    form = {"layout": export.layout.kind, **export.grid.form}
    form |= {"decimal": {".": "point", ",": "comma"}[export.decimal]} if export.decimal else {}
    form |= {"date_order": clock.order} if clock.order else {}
    form |= {"timezone": str(clock.zone or "as each time states")} if clock.is_utc else {}
    data = Readings(signals, str(path), dict(export.units), clock.is_utc, clock.is_dated, form)
    warnings = export.warnings
    for name in columns_of_names(signals) if export.layout.kind == "wide" else ():
        warnings.append(
            f"The column '{name}' holds only text. If it names each row's tag, {option('tag_column')}."
        )
    if not clock.is_dated:
        warnings.append("The times have no dates, so they are shown as from the start of 1970.")
    for tag, signal in signals.items():
        if len(twice := np.flatnonzero(signal.times[1:] == signal.times[:-1])):
            cause = "" if clock.is_utc else f" If the clocks went back then, {option('timezone')}."
            if export.layout.kind == "wide" and 5 * len(twice) >= len(signal):
                cause += f" If a column names each row's tag, {option('tag_column')}."
            warnings.append(
                f"Some times are repeated, the first being {data.timestamp(signal.times[twice[0]]).isoformat()} "
                f"for {tag} in line {signal.lines[twice[0] + 1]}. All their samples were kept.{cause}"
            )
            break
    if clock.zone and (count := sum(np.count_nonzero(s.reasons == UNPLACED) for s in signals.values())):
        warnings.append(
            f"{count} samples {UNPLACED} count as bad, since their order does not show which hour it was."
        )
    return replace(data, warnings=tuple(warnings), _standard_conditions=export.options.standard_conditions)
