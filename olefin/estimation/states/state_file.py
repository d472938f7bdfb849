"""A reconciliation as a JSON file. It holds its linearisation too, so later studies get the same uncertainties."""

import hashlib
import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

import olefin
from olefin.errors import InputError
from olefin.estimation.linear.analysis import Analysis
from olefin.estimation.linear.linearisation import Linearisation
from olefin.estimation.model_error import ErrorEstimate
from olefin.estimation.reconciliation import Reconciliation
from olefin.estimation.sensors import SensorStudy
from olefin.estimation.states.packing import (
    packed,
    packed_array,
    packed_notices,
    packed_table,
    unpacked,
    unpacked_array,
    unpacked_notices,
    unpacked_table,
)
from olefin.flowsheets.plant_record import PlantRecord
from olefin.flowsheets.simulation import Operation
from olefin.plant_data.files.text_file import read_text, write_text
from olefin.plant_data.toml_file import at, checked_format
from olefin.results import Origin, Result, Solve

FORMAT, _KIND = 1, "olefin state"
_VALUES = ("chi_square", "chi_square_limit", "redundancy", "suspects", "initial_chi_square", "objective")
_FIGURES = (*_VALUES, "objective_value", "strategy", "alpha", "source")
_TABLES = ("table", "parameters", "faults", "tests", "nodes")
_MATRICES = ("measured", "balances", "imbalance", "outputs", "slopes", "undetermined")
_ERRORS = ("mean", "root", "shift", "spread")
_ANY_PIVOT = 1e-14  # the balances were independent when they were saved


@dataclass(frozen=True, eq=False)
class _Readout:
    """A plant's stream and coil tables, stored ready-made so that the file does not depend on the model's layout."""

    of_streams: pd.DataFrame
    in_full: pd.DataFrame
    of_coils: pd.DataFrame

    def streams(self) -> pd.DataFrame:
        return self.of_streams.copy()

    def stream_table(self) -> pd.DataFrame:
        return self.in_full.copy()

    def coils(self) -> pd.DataFrame:
        return self.of_coils.copy()


def save_state(state: Reconciliation, path: str | os.PathLike[str]) -> None:
    """Write a reconciliation to a file that `load_state` reads, and that any command takes in place of the data.

    Parameters
    ----------
    state : Reconciliation
        The result of reconciling a plant, a table of streams or any other model.
    path : str or path
        A name that ends in .json. The file is replaced whole or not at all.

    Raises
    ------
    InputError
        If the name has another ending, the file cannot be written, or `state` is no reconciliation or was pickled
        by an earlier release.
    """
    if (path := Path(path)).suffix.lower() != ".json":
        raise InputError(f"{path}: the name of a saved state must end in .json")
    if not isinstance(state, Reconciliation):
        raise InputError(f"only a reconciliation can be saved as a state, not a {type(state).__name__}")
    if state._plant_identity is not None and state._plant is None:
        raise InputError("this state is from an earlier release; reconcile again to save it")
    content = _of_result(state) | {name: packed(getattr(state, name)) for name in _FIGURES}
    content |= {name: packed_table(getattr(state, name)) for name in _TABLES}
    content |= {
        "bound_warnings": packed_notices(state._bound_warnings),
        "streams": packed(state._streams),
        "inputs": list(state._inputs.items()),
        "fingerprint": state._plant_identity,
        "plant": state._plant and _of_plant(state._plant),
        "operation": state.operation and _of_operation(state.operation),
        "sensors": _of_sensors(state._sensors),
    }
    head = {"kind": _KIND, "format": FORMAT, "olefin": olefin.__version__, "checksum": _checksum(content)}
    write_text(path, json.dumps(head | {"state": content}, allow_nan=False) + "\n")


def load_state(path: str | os.PathLike[str]) -> Reconciliation:
    """Read a reconciliation that was saved. No plant is built, and nothing is solved.

    Parameters
    ----------
    path : str or path
        The .json file that `save_state` or `olefin reconcile --save` wrote.

    Returns
    -------
    Reconciliation
        As it was saved. A study refuses it on a plant that has changed since, in more than prices and limits.

    Raises
    ------
    InputError
        If the file is no saved state, is damaged or edited, or is of a newer format.
    """
    text = read_text(Path(path))
    with at(path):
        try:
            whole = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"this is no saved state, or it is damaged: {error}") from None
        if not isinstance(whole, dict) or whole.get("kind") != _KIND:
            raise InputError(
                "this is no saved state; write one with olefin reconcile --save, since what --json prints is too little"
            )
        checked_format(whole.get("format"), FORMAT)
        try:
            if whole["checksum"] != _checksum(whole["state"]):
                raise InputError("it is damaged, or was edited: its checksum does not match; reconcile again")
            return _state_in(whole["state"], str(path))
        except InputError:
            raise
        except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
            raise InputError(f"it is damaged ({type(error).__name__}: {error}); reconcile again") from None


def _checksum(content: Any) -> str:
    """Hash the values, so that another indentation or order of keys, or 1 for 1.0, does no harm."""
    values = json.loads(json.dumps(content), parse_int=float)
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()


def _state_in(content: dict[str, Any], path: str) -> Reconciliation:
    plant, operation = content["plant"], content["operation"]
    return Reconciliation(
        **_result_in(content),
        **{name: unpacked(content[name]) for name in _FIGURES},
        **{name: unpacked_table(content[name]) for name in _TABLES},
        operation=operation and _operation_in(operation),
        _sensors=_sensors_in(content["sensors"]),
        _bound_warnings=unpacked_notices(content["bound_warnings"]),
        _inputs={name: float(value) for name, value in content["inputs"]},
        _plant_identity=content["fingerprint"] and _as_floats(content["fingerprint"]),
        _streams=unpacked(content["streams"]),
        _plant=plant and PlantRecord(**plant | {"description": json.loads(plant["description"])}),
        _file=path,
    )


def _as_floats(values: dict[str, Any]) -> dict[str, Any]:
    return {name: float(value) if isinstance(value, int) else value for name, value in values.items()}


def _of_plant(record: PlantRecord) -> dict[str, Any]:
    """Pack a plant's record. Its description becomes one text, because the order of its units counts."""
    record = record.self_contained()
    return asdict(record) | {"description": json.dumps(record.description, default=str)}


def _of_result(result: Result) -> dict[str, Any]:
    return {
        "status": result.status,
        "warnings": packed_notices(result.warnings),
        "notes": packed_notices(result._notes),
        "origin": packed(result._origin),
        "solves": packed(result._solves),
    }


def _result_in(content: dict[str, Any]) -> dict[str, Any]:
    return {
        "status": content["status"],
        "warnings": unpacked_notices(content["warnings"]),
        "_notes": unpacked_notices(content["notes"]),
        "_origin": Origin(*unpacked(content["origin"])),
        "_solves": tuple(Solve(*own) for own in unpacked(content["solves"])),
    }


def _of_operation(operation: Operation) -> dict[str, Any]:
    tables = ("table", "streams", "stream_table", "coils")
    return (
        _of_result(operation)
        | {"profit": operation.profit, "currency": operation.currency}
        | {name: packed_table(getattr(operation, name)) for name in tables}
        | {
            name: packed(list(getattr(operation, name).items()))
            for name in ("earnings", "products_t_per_h", "balance_closure")
        }
    )


def _operation_in(content: dict[str, Any]) -> Operation:
    readout: Any = _Readout(*(unpacked_table(content[name]) for name in ("streams", "stream_table", "coils")))
    return Operation(
        **_result_in(content),
        profit=float(content["profit"]),
        currency=content["currency"],
        table=unpacked_table(content["table"]),
        earnings=pd.Series(dict(unpacked(content["earnings"])), dtype=float),
        products_t_per_h=pd.Series(dict(unpacked(content["products_t_per_h"])), dtype=float),
        balance_closure=dict(unpacked(content["balance_closure"])),
        _readout=readout,
    )


def _of_sensors(sensors: SensorStudy) -> dict[str, Any]:
    estimate, errors = sensors.estimate, sensors.errors
    arrays = {name: getattr(estimate.analysis.model, name) for name in _MATRICES} | {
        "covariance": estimate.analysis.covariance,
        "readings": estimate.evidence.readings,
        "largest_biases": estimate.evidence.largest_biases,
        "factors": sensors.factors,
        "doubt": sensors.doubt,
    }
    return {name: packed_array(array) for name, array in arrays.items()} | {
        "aside": packed(estimate.aside),
        "rows": list(sensors.rows.items()),
        "meters": sensors.meters,
        "choices": sensors.choices,
        "rival_shifts": list(map(packed_array, sensors.rival_shifts)),
        "errors": errors
        and {"names": errors.names, "is_fitted": packed(errors.is_fitted)}
        | {name: packed_array(getattr(errors, name)) for name in _ERRORS},
    }


def _sensors_in(content: dict[str, Any]) -> SensorStudy:
    def array(name: str) -> Any:
        return unpacked_array(content[name])

    analysis = Analysis(Linearisation(*map(array, _MATRICES)), array("covariance"), _ANY_PIVOT)
    errors = content["errors"]
    return SensorStudy(
        analysis.of(array("readings"), array("largest_biases")).without(content["aside"]),
        dict(content["rows"]),
        array("factors"),
        content["meters"],
        array("doubt"),
        errors and ErrorEstimate(**errors | {name: unpacked_array(errors[name]) for name in _ERRORS}),
        content["choices"],
        list(map(unpacked_array, content["rival_shifts"])),
    )
