"""Reconciliation of the ethylene plant against its tags."""

import os
from collections import Counter
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from olefin.errors import InputError, SolveError, suggestion
from olefin.estimation.least_squares import FitOptions, reconcile_model
from olefin.estimation.linear.gross_errors import z_limit
from olefin.estimation.measurements import Measurement, Output, Prior
from olefin.estimation.plant_history import conditioned
from olefin.estimation.plant_meters import check_line_up, is_unusual, meters_of
from olefin.estimation.reconciliation import MOST_SUSPECTS, Reconciliation
from olefin.estimation.silent_feeds import SilentFeeds
from olefin.estimation.states.state_file import load_state
from olefin.estimation.unit_slips import naming_slips, wrong_units
from olefin.flowsheets.model_errors import errors_of
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.plant_record import PlantRecord
from olefin.flowsheets.simulation import operation_of
from olefin.messages import Notice, listing
from olefin.plant_data.loading import is_saved_state
from olefin.plant_data.readings import Readings
from olefin.plant_data.toml_file import at
from olefin.plant_data.units import FLOW
from olefin.solvers.record import study
from olefin.solvers.specification import restoring, variables_of
from olefin.solvers.values import set_values, values_of

_WIDEST_PRIOR_ERROR = 8  # sigmas; a parameter further off than this is the model's fault, not the prior's
_MOST_READINGS = 6  # set aside, if they belong to several instruments
_CLEAR = 0.99  # of a test's limit; nearer to it, the start of the fit could tip the outcome
MANY_SUSPECTS = Notice(
    "So many meters seldom fail at once. Check the units, the line-up and the kinetics.", "many_suspects"
)


@dataclass(frozen=True)
class Unknowns:
    """The estimation problem that a set of meters poses: the inputs to free, their priors, and what to report."""

    measurements: list[Measurement]  # the meters, then the priors
    free: list[str]
    outputs: dict[str, Output]
    correlations: dict[tuple[str, str], float]
    unmetered: list[str]  # operating values with a wide prior in place of a meter

    @classmethod
    def of(cls, plant: Plant, meters: list[Measurement]) -> "Unknowns":
        metered = [plant.tags[meter.name].quantity for meter in meters]
        read = {*metered, *(plant.quantities[name].determines for name in metered)}
        priors, unmetered = _priors(plant, read)
        free = [name for name in plant.inputs() if name in priors or name in read]
        names = {meter.name for meter in meters}
        eager = list(filter(plant.has, plant.quantities.eager))
        outputs = {
            name: Output(quantity.expression, quantity.kind.unit)
            for name, quantity in zip(eager, map(plant.quantities.__getitem__, eager), strict=True)
            if (quantity.is_reported or name in free) and name not in priors and name not in names
        }
        pairs = {
            (c.tags[0], c.tags[1]): c.coefficient
            for c in plant.spec.tables.correlations
            if set(c.tags) <= names
        }
        return cls([*meters, *priors.values()], free, outputs, pairs, unmetered)


@study
def reconcile(
    plant: Plant,
    data: Readings | Reconciliation | pd.DataFrame | Mapping[str, float] | str | os.PathLike[str],
    *,
    solver: str = "auto",
    **options: Unpack[FitOptions],
) -> Reconciliation:
    """Reconcile a plant with its readings: estimate its true state, and find the faulty meters.

    The unknowns are the operating values, and each parameter that has a prior or a tag.

    Parameters
    ----------
    plant : Plant
        The plant, whose tags say what each reading measures. It is left as it was.
    data : Readings, DataFrame, mapping, path or Reconciliation
        The readings by tag, in the tags' units unless the data state their own. Of many rows, the latest steady
        stretch is checked and averaged, as the plant file's `data` table says. A reconciliation, or the path of a
        saved one, is checked against the plant and returned as it is.
    solver : str
        "auto", "ipopt", or the name of any other Pyomo solver that is installed.
    **options : FitOptions
        `strategy` ("exchange") finds the faulty meters, `objective` ("least_squares") is what the fit minimises, and
        `alpha` (0.05) is the chance of any false alarm.

    Returns
    -------
    Reconciliation
        The state, which the other studies take. Check its `verdict` before you act on it.

    Raises
    ------
    InputError
        If a tag is unknown, a reading is impossible, the readings contradict the plant file's line-up, or a saved
        state is of another plant or was fitted with other options.
    SolveError
        If the fit does not converge.
    """
    for name in options:
        if name not in FitOptions.__annotations__:
            raise InputError(f"unknown option '{name}'{suggestion(name, FitOptions.__annotations__)}")
    if isinstance(data, Reconciliation) or is_saved_state(data):
        return _as_saved(plant, data, options)
    data, source = conditioned(plant, data)
    meters, warnings = meters_of(plant, data)
    unknowns = Unknowns.of(plant, meters)
    free, names = unknowns.free, {meter.name for meter in meters}
    silent = SilentFeeds(plant, meters, data.source)
    if unknowns.unmetered:
        words = "No reading and no prior, so taken from the plant file with a wide sigma"
        warnings.append(Notice(f"{words}: {listing(unknowns.unmetered)}.", "unmetered"))
    with naming_slips(plant, meters), plant.study():
        check_line_up(plant, meters, data.source)
        result = _from_last_fit(plant, unknowns, silent, options)
        if result is None:
            # If a reading is far off, the plant file's values are a start too.
            with suppress(SolveError), restoring(variables_of(plant.model), keep="all"):
                plant.simulator.move(_starts(plant, meters))
            silent.screen()
            try:
                result = _fitted(plant, unknowns, options)
            except SolveError as error:
                silent.confirm(None)
                raise SolveError(f"{data.source} against {plant.source}: {error}", error.status) from None
        silent.confirm(result)
        plant.simulator.remember("reconciled")
        plant.simulator.remember("clean fit", _is_clean(result))
        if has_many := has_many_suspects(plant, result):
            warnings.insert(0, MANY_SUSPECTS)
        warnings += plant.spec.mechanism.notes
        operation = operation_of(plant)
        warnings += operation.warnings
        inputs = {name: plant[name].value for name in free}
    quantities = {name: plant.tags[name].quantity if name in names else name for name in result.table.index}
    warnings += wrong_units(plant, meters, result, has_many)
    return replace(
        result,
        table=result.table.assign(quantity=pd.Series(quantities)),
        warnings=(*result.warnings, *warnings),
        source=source,
        operation=operation,
        _inputs=inputs,
        _plant_identity=plant.fingerprint(),
        _plant=PlantRecord.of(plant),
    )


def _as_saved(plant: Plant, given: Any, options: Mapping[str, Any]) -> Reconciliation:
    """Check a state that was given in place of readings against the plant and the options."""
    state = given if isinstance(given, Reconciliation) else load_state(given)
    with at(state._file or "the state"):
        if state._plant_identity is None:
            raise InputError("it is the state of a table of streams, not of a plant")
        for name, value in options.items():
            if value != getattr(state, name):
                raise InputError(
                    f"it was reconciled with {name} = {getattr(state, name)}; for another, give the readings"
                )
        plant.reconciled(state)
    return state


def _fitted(plant: Plant, unknowns: Unknowns, options: Mapping[str, Any]) -> Reconciliation:
    with at(plant.source):
        return reconcile_model(
            plant.model.fs,
            unknowns.measurements,
            free=[plant[name] for name in unknowns.free],
            outputs=unknowns.outputs,
            correlations=unknowns.correlations,
            keep_solution=True,
            model_errors=partial(errors_of, plant),
            **options,
        )


def _from_last_fit(
    plant: Plant, unknowns: Unknowns, silent: SilentFeeds, options: Mapping[str, Any]
) -> Reconciliation | None:
    """Fit from the last clean solution, which is quick.

    Return None, with the model as it was, unless this is clean too.
    Which meters are blamed can depend on the start, so a fit that blames any must start from the readings.
    """
    variables = variables_of(plant.model)
    with suppress(SolveError, InputError), restoring(variables, keep="all"):
        start = values_of(variables)
        if plant.simulator.recall("clean fit", free=set(unknowns.free)):
            silent.screen()
            if _is_clean(result := _fitted(plant, unknowns, options)):
                return result
            set_values(variables, start)
    return None


def _is_clean(result: Reconciliation) -> bool:
    """Tell whether a least-squares fit passes every test with room to spare."""
    sensors = result._sensors
    return (
        result.faults.empty
        and result.verdict == "act"
        and result.objective == "least_squares"
        and not (sensors.errors and sensors.errors.is_fitted)
        and result.chi_square < _CLEAR * result.chi_square_limit
        and sensors.estimate.blame.max() < _CLEAR * z_limit(sensors.estimate, result.alpha)
    )


def has_many_suspects(plant: Plant, result: Reconciliation) -> bool:
    """Tell whether too many instruments failed to be believed. An analyser counts once, but two are too many."""
    aside = [plant.tags[name].quantity for name in result.suspects if result.faults.loc[name, "set_aside"]]
    instruments = Counter(plant.quantities[name].instrument or name for name in aside)
    is_more_than_one = len(instruments) > 1 and len(aside) > _MOST_READINGS
    return (
        len(instruments) > MOST_SUSPECTS or is_more_than_one or sum(n > 1 for n in instruments.values()) > 1
    )


def _starts(plant: Plant, meters: list[Measurement]) -> dict[str, float]:
    """Take the inputs' starting values from their readings. An unusual one would make sound meters look faulty."""
    starts = {}
    for meter in meters:
        tag = plant.tags[meter.name]
        if tag.quantity in plant.inputs() and not is_unusual(plant, tag, meter.value):
            rule = plant.inputs()[tag.quantity].rule
            assert rule is not None
            starts[tag.quantity] = float(np.clip(meter.unit.to_si(meter.value), rule.low, rule.high))
    return starts


def _priors(plant: Plant, read: Collection[str]) -> tuple[dict[str, Prior], list[str]]:
    """Make the inputs' priors, and list the operating values that get a wide one for want of a meter."""
    priors, unmetered = {}, []
    for name, quantity in plant.inputs().items():
        assert quantity.rule is not None
        sigma = quantity.setting.sigma if quantity.setting else None
        is_shut = quantity.kind == FLOW and quantity.expression.value == 0
        if sigma is None and not (name in read or is_shut) and (sigma := quantity.rule.unmetered_sigma):
            unmetered.append(name)
        if sigma is not None:
            unit, variable = quantity.kind.unit, quantity.expression
            value, sigma = round(unit.from_si(variable.value), 10), sigma / unit.factor
            priors[name] = Prior(
                name, variable, value, sigma, unit=unit, largest_bias=_WIDEST_PRIOR_ERROR * sigma
            )
    return priors, unmetered
