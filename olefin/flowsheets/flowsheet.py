"""A plant described in Python. It records what a plant file of format 2 would hold."""

import os
from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from enum import Enum
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from olefin.errors import InputError, suggestion
from olefin.flowsheets.files import format1, format2
from olefin.flowsheets.files.analyses import PIONA, is_path, with_entries
from olefin.flowsheets.files.description import Description, read_plant_file
from olefin.flowsheets.files.schema import FORMAT
from olefin.flowsheets.files.writing import toml_of
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.registry import BUILT_IN_TYPES, UnitTypes, named_types, type_name
from olefin.plant_data.files.text_file import write_text
from olefin.plant_data.prices import Price
from olefin.plant_data.toml_file import at, check_nesting
from olefin.properties.mechanism import BUILT_IN
from olefin.unit_models.cracking.furnace_inputs import CONTROLS


class Flowsheet:
    """The description of a plant: its units, pipes, products, prices, limits and tags.

    It only records, in any order. `build` checks it and gives the `Plant` that the studies take.

    Parameters
    ----------
    name : str, optional
        Shown with the results.
    kinetics : str or path, optional
        A built-in scheme ("full_calibrated", "full", "calibrated" or "published"), or a kinetics file.
    **tables : object
        Any other keys of the plant file, such as `coking={}`, `coils={...}` or `notes=[...]`.

    Attributes
    ----------
    prices : dict
        Money per tonne, by name. A feed or a product takes the price of its own name.
    tables : dict
        All else that has been recorded, with the keys of the plant file. It may be edited in place.

    Raises
    ------
    InputError
        If a plant file has no such table.
    """

    def __init__(
        self,
        name: str = "Ethylene plant",
        kinetics: str | os.PathLike[str] = format2.KINETICS,
        **tables: object,
    ) -> None:
        known = format2.PlantFile.model_fields
        for key in tables:
            if key not in known:
                raise InputError(f"unknown table '{key}'{suggestion(key, known)}")
        kinetics = os.fspath(kinetics)
        self.tables: dict[str, Any] = {
            "name": name,
            "kinetics": kinetics if kinetics in BUILT_IN else os.path.abspath(kinetics),
        }
        self.tables |= _plain(tables)
        self.prices: dict[str, Any] = self.tables.pop("prices", {})
        self._types: dict[str, type] = {}

    @classmethod
    def load(cls, path: str | os.PathLike[str], unit_types: UnitTypes = None) -> Self:
        """Read a plant file of any format, to add to it.

        Parameters
        ----------
        path : str or path
            The plant file.
        unit_types : mapping or list, optional
            Your own types of unit, as for `load_plant`.

        Returns
        -------
        Flowsheet
            Its description, in format 2.

        Raises
        ------
        InputError
            If the file cannot be read.
        """
        content = Description(
            read_plant_file(path, with_analyses=False), Path(path).parent.absolute()
        ).portable()
        with at(path):
            flowsheet = cls(**(format2 if content.pop("format", None) else format1).in_format_2(content))
            flowsheet._types = named_types(unit_types)
        return flowsheet

    def __repr__(self) -> str:
        return f"<Flowsheet '{self.tables['name']}': {', '.join(self._table('units')) or 'no units'}>"

    def _table(self, *path: str) -> Any:
        table: Any = self.tables
        for step in path:
            table = table.setdefault(step, {})
        return table

    def add(self, name: str, type: str | type, /, **keys: object) -> None:
        """Add a unit or a section.

        Parameters
        ----------
        name : str
            Its name, with no dot. Its quantities are "name.key".
        type : str or class
            A type's name, such as "feed", "header", "furnace" or "deethaniser_first"; a subclass of `PlantUnit`; or
            a stock IDAES unit.
        **keys : object
            Its options and inputs, as in the plant file. A value has its unit: "25 t/h".

        Raises
        ------
        InputError
            If the name is taken, or the class is no type of unit.
        """
        if name in self._table("units") and "type" in self._table("units", name):
            raise InputError(f"there is a unit '{name}' already; change it with set")
        kind = type if isinstance(type, str) else type_name(type)
        if not isinstance(type, str) and kind not in BUILT_IN_TYPES:
            self._types[kind] = type
        self._table("units")[name] = {"type": kind, **self._table("units").get(name, {}), **_plain(keys)}

    def set(self, name: str, /, **keys: object) -> None:
        """Change a unit's options or inputs.

        Parameters
        ----------
        name : str
            The unit, which may be a member of a section.
        **keys : object
            The new values. None removes a key. A furnace's conversion, severity or outlet temperature replaces the
            other two.
        """
        entry = self._table("units", name)
        is_control = entry.get("type") == "furnace" and keys.keys() & CONTROLS.keys()
        for key in [*keys, *(CONTROLS if is_control else ())]:
            entry.pop(key, None)
        entry.update(_plain(keys))

    def default(self, type: str, /, **keys: object) -> None:
        """Set defaults for every unit of one type.

        Parameters
        ----------
        type : str
            The type's name, such as "furnace".
        **keys : object
            The options and inputs that such a unit has unless it sets its own.
        """
        self._table("defaults", type).update(_plain(keys))

    def connect(self, source: str, target: str) -> None:
        """Lay a pipe. Several pipes to one inlet are mixed, and a pipe to a header is a recycle or a further feed.

        Parameters
        ----------
        source : str
            The outlet, as "unit" or "unit.port".
        target : str
            The inlet, as "unit" or "unit.port".
        """
        self.tables.setdefault("pipes", []).append([source, target])

    def sell(self, **products: str) -> None:
        """Sell outlets as products, each at the price that has the product's name.

        Parameters
        ----------
        **products : str
            Each product's outlet, as in `ethylene="cuts.ethylene"`.
        """
        self._table("products").update(products)

    def burn(self, **products: str) -> None:
        """Pipe outlets to the fuel. Each is still reported as a product.

        Parameters
        ----------
        **products : str
            Each product's outlet, as in `tail_gas="cuts.lights"`.
        """
        self._table("products").update(
            {name: {"outlet": own, "to": "fuel"} for name, own in products.items()}
        )

    def limit(
        self,
        quantity: str,
        min: str | float | None = None,
        max: str | float | None = None,
        move: str | float | None = None,
    ) -> None:
        """Limit a quantity. A set point with both a `min` and a `max`, or with a `move`, becomes a decision.

        Parameters
        ----------
        quantity : str
            Its name, such as "F1.outlet_temperature", or a group's, such as "furnaces.feed_flow".
        min, max : str or float, optional
            The least and the most, with the unit: "815 degC".
        move : str or float, optional
            The most that one optimisation may change it: "5 K".

        Raises
        ------
        InputError
            If the name has no dot, or none of `min`, `max` and `move` is given.
        """
        sides = {side: x for side, x in {"min": min, "max": max, "move": move}.items() if x is not None}
        owner, _, key = quantity.partition(".")
        if not (sides and key):
            raise InputError(
                f"the limit on '{quantity}' needs a name such as F1.feed_flow, and a min, a max or a move"
            )
        self._table("limits", owner, key).update(_plain(sides))

    def tag(
        self, name: str, quantity: str, *, unit: str, sigma: str | float | None = None, **keys: object
    ) -> None:
        """Add a meter.

        Parameters
        ----------
        name : str
            Its tag, which is its column in the data.
        quantity : str
            The name of what it reads, such as "products.ethylene".
        unit : str
            The unit of its readings.
        sigma : str or float, optional
            The standard deviation of its error: a number in that unit, a share of the reading ("2%"), or their sum
            ("0.3 + 1%"). Give this or `half_width`.
        **keys : object
            A tag's other keys in the plant file: `half_width`, `rollover`, `checks` and `node`.
        """
        given = {} if sigma is None else {"sigma": sigma}
        self._table("tags")[name] = _plain({"quantity": quantity, "unit": unit, **given, **keys})

    @property
    def description(self) -> dict[str, Any]:
        """A copy of all that has been recorded, with the keys of a plant file."""
        return {"format": FORMAT, **deepcopy(self.tables), "prices": _plain(self.prices)}

    def build(self) -> Plant:
        """Check the description and build the plant.

        Returns
        -------
        Plant
            The plant that the studies take.

        Raises
        ------
        InputError
            If the description cannot be built. The message names the unit at fault and the cause.
        """
        return Plant(self.description, self.tables["name"].replace(os.sep, " "), self._types)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the description as a plant file of format 2. A type of your own is saved by its name, not its code.

        Parameters
        ----------
        path : str or path
            The file, which is replaced if it exists.

        Raises
        ------
        InputError
            If a value is one that a plant file cannot hold, or the file cannot be written.
        """

        def relative(file: str) -> str:
            with suppress(ValueError):  # on another drive
                return Path(os.path.relpath(file, Path(path).absolute().parent)).as_posix()
            return file

        content = with_entries(self.description, lambda entry: relative(entry) if is_path(entry) else entry)
        if content["kinetics"] not in BUILT_IN:
            content["kinetics"] = relative(content["kinetics"])
        with at(path):
            text = toml_of(content)
        write_text(Path(path), text)


def _plain(given: Mapping[str, Any]) -> dict[str, Any]:
    """Convert values to the types that a plant file holds, so that what is built is what is saved."""

    def plain(value: Any) -> Any:
        if isinstance(value, Mapping | pd.Series):
            return {str(key): plain(item) for key, item in value.items() if item is not None}
        if isinstance(value, list | tuple | np.ndarray):
            return [plain(item) for item in value]
        if isinstance(value, Price):
            return value.written()
        if isinstance(value, Enum):
            return value.name
        return value.item() if isinstance(value, np.generic) else value

    check_nesting(given)
    if isinstance(entry := given.get(PIONA), os.PathLike) or is_path(entry):
        given = {**given, PIONA: os.path.abspath(given[PIONA])}
    return plain(given)
