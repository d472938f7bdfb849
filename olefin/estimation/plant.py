"""Reconciliation of the ethylene plant against its tags."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from olefin.errors import InputError, SolveError, suggestion
from olefin.estimation.least_squares import reconcile_model
from olefin.estimation.measurements import Measurement, Output, Prior
from olefin.estimation.reconciliation import Reconciliation
from olefin.estimation.tabulation import listing
from olefin.flowsheets.instruments import Tag
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.simulation import operation_of
from olefin.plant_data import units
from olefin.plant_data.readings import Readings
from olefin.plant_data.tables import fold
from olefin.plant_data.toml_file import at
from olefin.solvers.specification import restoring, variables_of

_NOISE = 4  # sigmas by which a sound meter may read outside what is possible
_FLOW_FACTOR = 4  # a furnace's flow this far from its usual value has the wrong unit, or the furnace is off


def reconcile(
    plant: Plant, data: Readings | Mapping[str, float] | pd.DataFrame, **options: Any
) -> Reconciliation:
    """Estimate the operating values, and each parameter that has a prior, from the mean of each tag."""
    if not isinstance(data, Readings):
        data = Readings(data if isinstance(data, pd.DataFrame) else pd.DataFrame([dict(data)]))
    meters, warnings = _meters(plant, data)
    metered = {plant._tags[meter.name].quantity: meter for meter in meters}
    priors, unmetered = _priors(plant, metered)
    if unmetered:
        warnings.append(
            f"No reading and no prior, so taken from the plant file with a wide sigma: {listing(unmetered)}."
        )
    free = [name for name in plant._inputs if name in priors or _is_read(name, metered)]
    names = {meter.name for meter in meters}
    outputs = {
        name: Output(quantity.expression, quantity.kind.unit)
        for name, quantity in plant._present.items()
        if (quantity.is_reported or name in free) and name not in priors and name not in names
    }
    pairs = {
        (c.tags[0], c.tags[1]): c.coefficient for c in plant._spec.file.correlations if set(c.tags) <= names
    }
    with plant._study():
        try:
            with restoring(variables_of(plant.model), keep="all"):
                plant._move({name: _start(plant, name, metered[name]) for name in free if name in metered})
        except SolveError:  # a reading is far off; the plant file's values are a start too
            pass
        try:
            with at(plant._source):
                result = reconcile_model(
                    plant.model.fs,
                    [*meters, *priors.values()],
                    free=[plant[name] for name in free],
                    outputs=outputs,
                    correlations=pairs,
                    keep_solution=True,
                    **options,
                )
        except SolveError as error:
            raise SolveError(f"{data.source} against {plant._source}: {error}", error.status) from None
        mechanism = plant._spec.mechanism
        if mechanism.accuracy:
            warnings.append(f"The {mechanism.name} kinetics {mechanism.accuracy}.")
        warnings += operation_of(plant).warnings
        inputs = {name: plant[name].value for name in free}
    quantities = {name: plant._tags[name].quantity if name in names else name for name in result.table.index}
    return replace(
        result,
        table=result.table.assign(quantity=pd.Series(quantities)),
        warnings=(*result.warnings, *warnings),
        _inputs=inputs,
        _plant_identity=plant._identity,
    )


def _is_read(name: str, metered: Mapping[str, Measurement]) -> bool:
    return name in metered or name.replace(".steam_ratio", ".steam_flow") in metered


def _start(plant: Plant, name: str, meter: Measurement) -> float:
    rule = plant._inputs[name].rule
    assert rule is not None
    return float(np.clip(meter.unit.to_si(meter.value), rule.low, rule.high))


def _priors(plant: Plant, metered: Mapping[str, Measurement]) -> tuple[dict[str, Prior], list[str]]:
    priors, unmetered = {}, []
    for name, quantity in plant._inputs.items():
        assert quantity.rule is not None
        sigma = quantity.setting.sigma if quantity.setting else None
        if sigma is None and not _is_read(name, metered) and (sigma := quantity.rule.unmetered_sigma):
            unmetered.append(name)
        if sigma is not None:
            unit, variable = quantity.kind.unit, quantity.expression
            priors[name] = Prior(
                name, variable, round(unit.from_si(variable.value), 10), sigma / unit.factor, unit=unit
            )
    return priors, unmetered


def _meters(plant: Plant, data: Readings) -> tuple[list[Measurement], list[str]]:
    known = {fold(name): name for name in plant._tags}
    ignored = {fold(name) for name in plant._spec.file.ignored_tags}
    meters, warnings, moving = [], [], []
    for column in data.samples.columns:
        if fold(str(column)) in ignored:
            continue
        if (name := known.get(fold(str(column)))) is None:
            where = f"not in the tags or ignored_tags of {plant._source}"
            raise InputError(
                f"{data.source}: unknown tag '{column}', {where}{suggestion(str(column), plant._tags)}"
            )
        tag = plant._tags[name]
        samples = _in_tag_unit(plant, tag, data, column)
        if column in data.bad_samples:
            warnings.append(
                f"{name} has bad samples, which were left out; the first is {data.bad_samples[column]}."
            )
        if not np.isfinite(samples).any():
            continue
        mean, expression = float(np.nanmean(samples)), plant._quantities[tag.quantity].expression
        if expression is None:
            _check_idle(plant, tag, mean, f"{data.source}, tag '{column}'")
            continue
        with at(f"{data.source}, tag '{column}'"):
            sigma = tag.uncertainty.sigma(mean)
        for k in (int(np.nanargmin(samples)), int(np.nanargmax(samples))):
            with at(data.place(column, k)):
                _check_possible(plant, tag, float(samples[k]), sigma)
        if np.nanstd(samples) > 2 * sigma:
            moving.append(name)
        meters.append(Measurement(name, expression, mean, sigma, unit=tag.unit))
    if not meters:
        raise InputError(f"{data.source}: no tag of a running furnace or of the plant has a reading")
    expected = [
        n for n, tag in plant._tags.items() if tag.quantity in plant._present and fold(n) not in ignored
    ]
    if missing := [name for name in expected if name not in {meter.name for meter in meters}]:
        warnings.append(f"No reading in {data.source} for {listing(missing)}.")
    if moving:
        warnings.append(
            f"The rows were averaged, but these tags move by more than twice their sigma: {listing(moving)}."
        )
    return meters, warnings


def _in_tag_unit(plant: Plant, tag: Tag, data: Readings, column: str) -> np.ndarray:
    samples = pd.to_numeric(data.samples[column], errors="coerce").to_numpy(dtype=float)
    if column not in data.units:
        return samples
    with at(f"{data.source}, tag '{column}'"):
        stated = units.parse_unit(data.units[column], plant._quantities[tag.quantity].kind)
    return samples if stated == tag.unit else np.array([tag.unit.from_si(stated.to_si(x)) for x in samples])


def _check_possible(plant: Plant, tag: Tag, reading: float, sigma: float) -> None:
    """A faulty meter is found by the tests. A reading that no plant could give is a mistake in the files."""
    quantity, value = plant._quantities[tag.quantity], tag.unit.to_si(reading)
    if (rule := quantity.rule) is None:
        return
    margin = _NOISE * sigma * tag.unit.factor if rule.kind in (units.FLOW, units.MOLE_FRACTION) else 0.0
    if not rule.low - margin <= value <= rule.high + margin:
        rule.check(value, tag.unit)
    if tag.quantity.endswith(".feed_flow"):
        usual = quantity.expression.value
        if not 1 / _FLOW_FACTOR <= value / usual <= _FLOW_FACTOR:
            raise InputError(
                f"{tag.unit.show(value)} is far from the {tag.unit.show(usual)} in {plant._source}; "
                "check the tag's unit, and whether the furnace is off"
            )


def _check_idle(plant: Plant, tag: Tag, reading: float, place: str) -> None:
    if tag.quantity.endswith(".feed_flow"):
        least = min(plant[f"{name}.feed_flow"].value for name in plant._spec.running) / _FLOW_FACTOR
        if (flow := tag.unit.to_si(reading)) > least:
            furnace = tag.quantity.split(".")[0]
            raise InputError(
                f"{place}: it reads {tag.unit.show(flow)}, but {furnace} is off in {plant._source}"
            )
