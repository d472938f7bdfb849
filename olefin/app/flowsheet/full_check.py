"""The commands' own checks on files that are not saved yet. They take seconds, so a worker runs them."""

from collections.abc import Mapping
from typing import Any

from olefin.app.flowsheet.document import Checked
from olefin.app.flowsheet.draft import Problem
from olefin.app.flowsheet.network import paths_of
from olefin.app.flowsheet.network_edits import Files
from olefin.doctor.streams import check_streams
from olefin.errors import OlefinError
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.registry import UnitTypes
from olefin.messages import counted, listing
from olefin.optimization.setpoints import SetPointProblem


def of_plant(content: Mapping[str, Any], path: str, unit_types: UnitTypes) -> Checked:
    """Build the plant without solving it, which fails unless every unit is fully specified."""
    try:
        plant = Plant(content, path, unit_types)
    except OlefinError as error:
        return Checked([Problem(str(error).removeprefix(f"{path}: "))])
    found = [Problem(f"No degree of freedom is left, with {len(plant.inputs()):,} inputs fixed", level="ok")]
    try:
        problem = SetPointProblem.of(plant)
        free = counted(len(problem.names) - len(problem.ties), "degree")
        found.append(Problem(f"An optimisation has {free} of freedom", level="ok"))
        if problem.held:
            words = f"These need a min and a max, or a move limit, or they stay put: {listing(problem.held)}"
            found.append(Problem(words, level="warning"))
    except OlefinError as error:
        found.append(Problem(str(error), level="warning"))
    found += [Problem(str(warning), level="warning") for warning in plant.warnings]
    unset = {name: own for name, own in plant.inputs().items() if own.setting is None}
    defaults = {name: own.kind.unit.show(own.expression.value) for name, own in unset.items()}
    return Checked(found, list(plant.quantities), defaults)


def of_network(files: Files, contents: Mapping[str, bytes]) -> Checked:
    """Find which flows are observable, and which readings are redundant."""
    findings = list(check_streams(*paths_of(files, contents)))
    problems = [
        Problem(own.message, level=own.level)
        for own in findings
        if own.check != "streams" or own.level == "error"  # the others are on the diagram already
    ]
    return Checked(
        problems, unobservable=[name for own in findings if own.check == "unobservable" for name in own.names]
    )
