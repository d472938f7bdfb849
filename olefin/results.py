"""What all results share: a summary, a notebook view and JSON."""

import html
import json
import math
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np
import pandas as pd


class Origin(NamedTuple):
    """The plant file's name and notes, which tell a report's reader what is illustrative or synthetic."""

    plant: str = ""
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result:
    """A self-contained answer, which no later solve changes."""

    status: str = "ok"
    warnings: tuple[str, ...] = ()
    _origin: Origin = field(default_factory=Origin)

    def summary(self) -> str:
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as the command line prints it. A table becomes a mapping from row name to row."""
        public = (entry.name for entry in fields(self) if not entry.name.startswith("_"))
        return {name: plain(getattr(self, name)) for name in public}

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def __repr__(self) -> str:
        return "\n".join([self.summary(), *(f"Warning: {warning}" for warning in self.warnings)])

    def _repr_html_(self) -> str:
        parts = [f"<pre style='white-space: pre-wrap'>{html.escape(repr(self))}</pre>"]
        for entry in fields(self):
            if isinstance(table := getattr(self, entry.name), pd.DataFrame) and len(table):
                parts += [f"<h4>{entry.name}</h4>", table.to_html(max_rows=40, na_rep="")]
        return "\n".join(parts)


def plain(value: Any) -> Any:
    """The value in JSON's types. A missing number is None."""
    if isinstance(value, Result):
        return value.to_dict()
    if isinstance(value, pd.DataFrame):
        return plain(value.to_dict("index") if value.index.name else value.to_dict("records"))
    if isinstance(value, pd.Series):
        return plain(value.to_dict())
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
