"""The feeds in a table of runs: by species in mol% or wt%, or by PIONA keys."""

from collections import defaultdict
from collections.abc import Mapping

from olefin.errors import InputError, suggestion
from olefin.messages import prefixed
from olefin.plant_data.files.tables import Column, Row, Table, fold
from olefin.plant_data.toml_file import at
from olefin.plant_data.units import parse_unit
from olefin.properties.mechanism import Mechanism
from olefin.properties.piona import lumped, piona_key
from olefin.unit_models.declarations import ANY_FRACTION, ANY_MASS_FRACTION, Input

_WHOLE = 0.02  # within which a feed adds up to 100 %


class FeedColumns:
    """The columns of a table of runs whose headers start with `feed`."""

    def __init__(self, table: Table, mechanism: Mechanism) -> None:
        self._table, self._mechanism = table, mechanism
        species = {fold(name): name for name, entry in mechanism.species.items() if entry.is_fuel}
        self.columns: dict[str, Column] = {}
        self._keys = set[str]()  # of a PIONA analysis
        for column in table.columns:
            word, _, name = fold(column.name).partition(" ")
            if word != "feed":
                continue
            with at(f"{table.path}, column '{column.header}'"):
                if name not in species and piona_key(name) and share_rule(column) is ANY_MASS_FRACTION:
                    self._keys.add(name.upper())
                elif name not in species:
                    given = column.name[len(word) :].strip(" _")
                    hint = (
                        "; a PIONA analysis is in wt%"
                        if piona_key(name)
                        else suggestion(given, species.values())
                    )
                    raise InputError(f"unknown species '{given}'{hint}")
            self.columns[species.get(name, name.upper())] = table.require(column.name)

    def read(self, row: Row) -> tuple[dict[str, float], tuple[str, ...]]:
        """Read a row's feed as mole fractions, with any warnings."""
        table = self._table
        rules = {j: share_rule(c) or ANY_FRACTION for j, c in self.columns.items() if row[c]}
        shares = {j: read_cell(table, row, self.columns[j], rule) for j, rule in rules.items()}
        bases = {rules[j] is ANY_MASS_FRACTION for j, share in shares.items() if share}
        analysis = {key: 100 * shares.pop(key) for key in list(shares) if key in self._keys}
        warnings, liquid, rest = list[str](), sum(analysis.values()) / 100, sum(shares.values())
        with at(table.place(row)):
            if len(bases) > 1:
                raise InputError("give its feed all in mol% or all in wt%")
            # An analysis on its own has a rule of its own, since a laboratory leaves some peaks unnamed.
            if (rest or not liquid) and abs(rest + liquid - 1) > _WHOLE:
                unit = "wt%" if True in bases else "mol%"
                raise InputError(f"the feed adds up to {100 * (rest + liquid):.4g} {unit}, not 100")
            if liquid:
                found = lumped(
                    {k: x / liquid for k, x in analysis.items()} if rest else analysis, self._mechanism
                )
                shares = defaultdict(float, shares)
                for j, share in found.mass_fractions.items():
                    shares[j] += liquid * share
                warnings += [prefixed(f"{table.place(row)}: ", words) for words in found.warnings]
        return mole_fractions(shares, True in bases, self._mechanism), tuple(warnings)


def mole_fractions(shares: Mapping[str, float], is_mass: bool, mechanism: Mechanism) -> dict[str, float]:
    moles = {j: x / mechanism.species[j].molar_mass if is_mass else x for j, x in shares.items()}
    return {j: x / sum(moles.values()) for j, x in moles.items()}


def share_rule(column: Column) -> Input | None:
    """Tell from a column's unit whether it holds mole fractions or mass fractions, or give None."""
    for rule in (ANY_FRACTION, ANY_MASS_FRACTION) if column.unit else ():
        try:
            parse_unit(column.unit or "", rule.kind)
        except InputError:
            continue
        return rule
    return None


def read_cell(table: Table, row: Row, column: Column, rule: Input) -> float:
    """Read a filled cell in SI, by the unit in its column's header."""
    with at(f"{table.path}, column '{column.header}'"):
        unit = parse_unit(column.unit or "", rule.kind)
    number = table.number(row, column)
    assert number is not None
    with at(table.place(row, column)):
        return rule.check(unit.to_si(number), unit)
