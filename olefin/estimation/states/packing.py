"""Numbers, matrices and tables in JSON's types, with nothing lost."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from olefin.messages import Notice, code_of, subject_of


def packed(value: Any) -> Any:
    """Convert one value, or a tuple of them, to JSON's types."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, tuple | list):
        return [packed(item) for item in value]
    return {"number": str(value)} if isinstance(value, float) and not math.isfinite(value) else value


def unpacked(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(unpacked, value))
    return float(value["number"]) if isinstance(value, dict) else value


def packed_numbers(values: Any) -> list[Any]:
    """Flatten an array to a list, with null for a missing number and a text for an infinite one."""
    numbers = np.asarray(values, float).ravel().tolist()
    return [x if math.isfinite(x) else None if math.isnan(x) else str(x) for x in numbers]


def packed_array(array: Any) -> dict[str, Any]:
    if not sparse.issparse(array):
        return {"shape": list(np.shape(array)), "values": packed_numbers(array)}
    rows = sparse.csr_matrix(array)
    places = {"row_starts": rows.indptr.tolist(), "columns": rows.indices.tolist()}
    return {"shape": list(rows.shape), **places, "values": packed_numbers(rows.data)}


def unpacked_array(content: dict[str, Any]) -> Any:
    values = np.array(content["values"], float)
    if "columns" not in content:
        return values.reshape(content["shape"])
    matrix = sparse.csr_matrix((values, content["columns"], content["row_starts"]), tuple(content["shape"]))
    matrix.check_format()
    return matrix


def packed_table(table: pd.DataFrame) -> dict[str, Any]:
    kinds = {"f": "float", "b": "bool", "i": "int"}
    columns = {
        name: {
            "type": (kind := kinds.get(column.dtype.kind, "other")),
            "values": packed_numbers(column) if kind == "float" else packed(column.tolist()),
        }
        for name, column in table.items()
    }
    # A list, since the order of a JSON object's keys need not survive other programs.
    listed = [{"name": name, **column} for name, column in columns.items()]
    return {"index": table.index.name, "rows": packed(table.index.tolist()), "columns": listed}


def unpacked_table(content: dict[str, Any]) -> pd.DataFrame:
    index = pd.Index(list(unpacked(content["rows"])), name=content["index"], tupleize_cols=False)
    columns = {}
    for column in content["columns"]:
        if column["type"] == "other":
            values = list(unpacked(column["values"]))
            columns[column["name"]] = pd.Series(values, index, None if values else object)
        else:
            kind = {"float": float, "bool": bool, "int": int}[column["type"]]
            columns[column["name"]] = pd.Series(np.array(column["values"], kind), index)
    return pd.DataFrame(columns, index)


def packed_notices(notices: tuple[str, ...]) -> list[dict[str, str]]:
    return [
        {
            "message": str(n),
            "code": code_of(n),
            "subject": subject_of(n),
            "severity": getattr(n, "severity", ""),
        }
        for n in notices
    ]


def unpacked_notices(content: list[dict[str, str]]) -> tuple[str, ...]:
    return tuple(Notice(own["message"], own["code"], own["subject"], own["severity"]) for own in content)
