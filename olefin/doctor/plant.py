"""A plant file and its readings, with one simulation and no other solve."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path

import pyomo.environ as pyo

import olefin
from olefin.doctor.findings import Finding
from olefin.doctor.observability import check_observability
from olefin.doctor.tags import check_mapping, check_readings, expected_tags
from olefin.errors import InputError, OlefinError
from olefin.estimation.measurements import Measurement
from olefin.estimation.plant import Unknowns
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.registry import UnitTypes
from olefin.flowsheets.simulation import operation_of
from olefin.messages import counted, listing
from olefin.optimization.setpoints import SetPointProblem
from olefin.plant_data.loading import is_saved_state, read_data
from olefin.solvers.square.equations import Equations

_NO_SIGMA = 1e-9  # in a tag's unit: a relative sigma of a reading that is zero but for rounding


def check_plant(path: Path, data_path: Path | None, unit_types: UnitTypes = None) -> Iterator[Finding]:
    """Check a plant file and any readings. Without data, every tag is taken to have a reading."""
    try:
        plant = olefin.load_plant(path, unit_types=unit_types)
        size = f"{counted(len(plant.spec.running), 'furnace')} running, {counted(len(plant.tags), 'tag')}"
        yield Finding("plant", "ok", f"{path}: '{plant.name}', with {size}")
        data, readings = None, dict.fromkeys(expected_tags(plant), math.nan)
        try:
            if data_path is not None and is_saved_state(data_path):
                state = olefin.reconcile(plant, data_path)
                yield Finding("data", "ok", f"{data_path}: a saved state of this plant, from {state.source}")
            elif data_path is not None:
                data = read_data(data_path, **plant.spec.tables.data.options)
                yield from check_mapping(plant, data)
        except InputError as error:
            yield Finding("data", "error", str(error))
        with plant.study():
            yield from _simulation(plant)
            try:
                if data is not None:
                    readings = yield from check_readings(plant, data)
            except InputError as error:
                yield Finding("data", "error", str(error))
            yield from _reconciliation(plant, readings)
            yield from _optimisation(plant)
    except OlefinError as error:
        yield Finding("plant", "error", str(error))


def _simulation(plant: Plant) -> Iterator[Finding]:
    """Report the solved model's size, its degrees of freedom and its warnings."""
    equations, operation = Equations(plant.model.fs), operation_of(plant)
    figures = {"equations": len(equations.rows), "unknowns": len(equations.states)}
    figures |= {
        "inputs": len(plant.inputs()),
        "degrees_of_freedom": figures["unknowns"] - figures["equations"],
    }
    words = (
        "Solved at the plant file's values: {equations:,} equations in {unknowns:,} unknowns, "
        "so {degrees_of_freedom} degrees of freedom with its {inputs} inputs fixed"
    )
    yield Finding("simulation", "ok", words.format(**figures), figures=figures)
    yield from (Finding("simulation", "warning", warning) for warning in operation.warnings)


def _reconciliation(plant: Plant, readings: Mapping[str, float]) -> Iterator[Finding]:
    """Report what the meters can tell, with each at its simulated value. Its own reading sets a relative sigma."""
    meters = []
    for name, reading in readings.items():
        tag = plant.tags[name]
        value = tag.unit.from_si(pyo.value(plant[tag.quantity]))
        if (sigma := tag.uncertainty.at(value if math.isnan(reading) else reading)) > _NO_SIGMA:
            meters.append(Measurement(name, plant[tag.quantity], value, sigma, unit=tag.unit))
        else:
            words = f"{name} should read zero, where a relative sigma is zero too; give one like '0.1 + 2%'"
            yield Finding("tags", "warning", words, (name,))
    if not meters:
        yield Finding("reconciliation", "warning", "There is no reading, so nothing can be reconciled")
        return
    unknowns = Unknowns.of(plant, meters)
    inputs = [plant[name] for name in unknowns.free]
    yield from check_observability(
        plant.model.fs, unknowns.measurements, inputs, unknowns.outputs, unknowns.correlations
    )
    if unmetered := unknowns.unmetered:
        words = "These have no reading and no prior, so the plant file's value gets a wide sigma"
        yield Finding("unmetered", "warning", f"{words}: {listing(unmetered)}", tuple(unmetered))


def _optimisation(plant: Plant) -> Iterator[Finding]:
    problem = SetPointProblem.of(plant)
    figures = {"set_points": len(problem.names), "ties": len(problem.ties), "limits": len(problem.limits)}
    figures["degrees_of_freedom"] = freedom = len(problem.names) - len(problem.ties)
    tied = f", less {counted(len(problem.ties), 'tie')}" if problem.ties else ""
    words = (
        f"{counted(freedom, 'degree')} of freedom: {counted(len(problem.names), 'set point')} may move{tied}, "
        f"within {counted(len(problem.limits), 'limit')}"
    )
    yield Finding("optimisation", "ok" if freedom else "warning", words, tuple(problem.names), figures)
    if problem.held:
        words = f"These need a min and a max, or a move limit, or they stay put: {listing(problem.held)}"
        yield Finding("held", "warning", words, tuple(problem.held))
    # The equipment's own limits were reported with the simulation.
    if broken := [limit for limit in problem.broken() if limit.origin in ("file", "move")]:
        places = listing(f"{limit.name} against {limit.words}" for limit in broken)
        words = f"The plant file's own values are outside its limits: {places}"
        yield Finding("limits", "warning", words, tuple(limit.name for limit in broken))
