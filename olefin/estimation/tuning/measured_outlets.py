"""What was measured at the outlets of some furnace runs, and the same quantities in the model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from olefin.errors import InputError, suggestion
from olefin.flowsheets.run_feeds import read_cell, share_rule
from olefin.plant_data.files.tables import Column, fold, read_table
from olefin.plant_data.toml_file import at
from olefin.properties.mechanism import Mechanism
from olefin.unit_models.declarations import ANY_MASS_FRACTION, Input

_WHOLE = 0.02  # within which a row adds up to 100 %


@dataclass(frozen=True)
class Outlets:
    """Fractions, with a row for each run and a column for each species or cut. What was not measured is NaN."""

    table: pd.DataFrame
    members: Mapping[str, tuple[str, ...]]  # the species of each column
    is_mass: bool
    is_scaled: bool  # to a sum of one, as many analysers read; else they are shares of all but the steam

    @property
    def unit(self) -> str:
        return "wt%" if self.is_mass else "mol%"

    def computed(self, state: Any) -> dict[str, Any]:
        """Express each column in terms of a stream of the model."""
        species = state.params.species
        amounts = {
            j: flow * species[j].molar_mass if self.is_mass else flow
            for j, flow in state.flow_mol_comp.items()
            if j != "H2O" and (self.is_mass or species[j].is_gas)
        }
        own = {
            name: sum(amounts[j] for j in members if j in amounts) for name, members in self.members.items()
        }
        total = sum((own if self.is_scaled else amounts).values())
        return {name: amount / total for name, amount in own.items()}


def read_outlets(path: Path, names: Sequence[str], mechanism: Mechanism) -> Outlets:
    """Read a table with `run`, and a column in mol% or wt% for each species or cut. Other columns are ignored."""
    table = read_table(path)
    run, found = table.require("run"), dict[str, tuple[Column, Input, tuple[str, ...]]]()
    spelt = {fold(name): name for name in mechanism.species}
    for column in (column for column in table.columns if column is not run):
        name, rule = spelt.get(fold(column.name), column.name), share_rule(column)
        if rule is None and name not in mechanism.species:
            continue
        with at(f"{path}, column '{column.header}'"):
            if rule is None:
                raise InputError("give its unit in the header, such as (mol%) or (wt%)")
            members = mechanism.members(name)
            if not set(members) & set(mechanism.reacting):
                raise InputError(f"the {mechanism.name} kinetics neither make nor use this")
            for other, (_, _, own) in found.items():
                if set(own) & set(members):
                    raise InputError(f"this overlaps the column of {other}")
        found[name] = (column, rule, members)
    if len({rule.kind for _, rule, _ in found.values()}) != 1:
        raise InputError(f"{path}: give the species all in mol% or all in wt%, as in 'C2H4 (mol%)'")
    rows, places = {}, {}
    for row in table.rows:
        with at(place := table.place(row)):
            if row[run] not in names:
                raise InputError(f"unknown run '{row[run]}'{suggestion(row[run], names)}")
            if row[run] in rows or not any(row[column] for column, _, _ in found.values()):
                raise InputError("each run needs one row, with something measured")
        cells = [read_cell(table, row, c, rule) if row[c] else np.nan for c, rule, _ in found.values()]
        rows[row[run]], places[row[run]] = cells, place
    for name in names:
        if name not in rows:
            raise InputError(f"{path}: there is no row for the run '{name}'")
    values = pd.DataFrame([rows[name] for name in names], list(names), list(found))
    sums, is_mass = values.sum(axis=1), next(iter(found.values()))[1] is ANY_MASS_FRACTION
    is_scaled = bool((abs(sums - 1) <= _WHOLE).any())
    for name, total in sums.items():
        if total > 1 + _WHOLE or (is_scaled and (total < 1 - _WHOLE or values.loc[name].isna().any())):
            others = "; as other rows add up to 100, each must, with no empty cell" * is_scaled
            raise InputError(f"{places[name]}: the species add up to {100 * total:.4g} %{others}")
    by_column = {name: own for name, (_, _, own) in found.items()}
    return Outlets(values.div(sums, axis=0) if is_scaled else values, by_column, is_mass, is_scaled)
