"""The best line-up under a case's changes. A furnace whose header the case sets stays as set."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from olefin.errors import InputError, suggestion
from olefin.findings import notices_of
from olefin.flowsheets.files.description import Description
from olefin.flowsheets.plant import Plant
from olefin.messages import Notice
from olefin.optimization.scheduling.line_up import best_line_up
from olefin.plant_data.units import FLOW
from olefin.solvers.turns import alone
from olefin.unit_models.cracking.furnace_cell import OFF

Changes = dict[str, Any]


class Choice(NamedTuple):
    changes: Changes  # the case's own, with the header of each furnace that leaves its present one
    set_points: Changes  # at which that line-up stands
    warnings: list[Notice]


def without_headers(plant: Plant, changes: Mapping[str, Any]) -> tuple[Changes, dict[str, str]]:
    """Split a case's changes into those that set no header, and the header that the rest give each furnace."""
    description = Description(plant.description)
    places = {description.file_keys(f"{name}.header")[0]: name for name in plant.furnaces}
    headers = {
        key: x for key, x in changes.items() if not places.keys().isdisjoint(description.file_keys(key))
    }
    for key, given in headers.items():
        if given not in (known := [*plant.headers, OFF]):
            raise InputError(f"{key}: there is no header '{given}'{suggestion(str(given), known)}")
    fixed = {places[key]: given for key, given in description.by_file_key(headers).items()}
    return {key: given for key, given in changes.items() if key not in headers}, fixed


@alone()
def choose_line_up(plant: Plant, state: Any, changes: Mapping[str, Any]) -> Choice:
    """Choose a case's best line-up. The search starts from today's, since the case's own may be infeasible."""
    others, fixed = without_headers(plant, changes)
    allowed = {f"schedule.feeds.{name}": [header] for name, header in fixed.items() if header != OFF}
    own = plant
    if keyed := plant.change(others).keyed | allowed:
        own, state = plant.variant(keyed, state), None
    found = best_line_up(own, state, fixed)
    if found.status == "interrupted":  # which must end the whole sweep, and not be recorded as an answer
        raise KeyboardInterrupt
    warnings = notices_of(f for f in found.findings if f.code in ("short_search", "not_offered"))
    if found.status != "ok":
        warnings.append(Notice("The search for the line-up ran out of time.", "short_search"))
    table = found.furnaces
    moved = table.loc[table["header"] != table["present_header"], "header"]
    names = [
        name
        for name, own in plant.inputs("set_point").items()
        if own.kind == FLOW and own.owner in plant.feeds
    ]
    set_points: Changes = dict.fromkeys(names, "0 t/h")
    for name, header in table.loc[table["header"] != OFF, "header"].items():
        *firing, load = plant.furnaces[name].set_points
        keys = [*firing, load] if plant.headers[header].balance else firing  # or its load may be a result
        names += [f"{name}.{key}" for key in keys]
    for name, row in found.optimum.table.reindex(names).dropna(subset="value").iterrows():
        set_points[name] = f"{max(float(row['value']), 0.0)!r} {row['unit']}".strip()
    return Choice(others | {f"{name}.header": header for name, header in moved.items()}, set_points, warnings)
