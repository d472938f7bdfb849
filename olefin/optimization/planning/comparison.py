"""The result of a what-if study: each case beside the base."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from olefin.findings import Finding, at_most, finding_of, findings_of, verdict_of
from olefin.messages import Notice, prefixed
from olefin.optimization.planning.checked_cases import BASE, Case
from olefin.optimization.planning.outcomes import Outcome
from olefin.optimization.setpoints import LIMIT_COLUMNS
from olefin.plant_data.files.table_writer import write_tables
from olefin.plant_data.unit_system import UnitSystem
from olefin.results import Result, plain

_IN_THE_BASE = "In the base: "
_FIGURES = ["profit_per_hour", "change", "from_prices", "from_operation"]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class WhatIf(Result):
    """Each what-if case beside the base, which is the unchanged plant.

    Money is per hour, but in `totals` and `money`. A case with no answer has a reason and no numbers.

    Attributes
    ----------
    is_optimized : bool
        Whether the base and the cases were optimised. If not, they were simulated at fixed set points.
    currency : str
        The unit of money.
    base_profit : float or None
        The base's profit. None if the base has no answer.
    cases : DataFrame
        A row for each case: `status`, `reason`, `profit_per_hour`, its `change` from the base, `warnings`,
        `verdict` and `findings`. The change is split into `from_prices`, which is what the case's prices do to the
        base's flows, and `from_operation`, which is the rest.
    changes : DataFrame
        The `key` and `value` of all that each `case` set.
    earnings : DataFrame
        For each `case` and each `item` that is bought or sold: its `amount`, `change`, `from_prices` and
        `from_operation`. Costs are negative.
    products : DataFrame
        Each product in t/h, with a row for `(base)` and for each case.
    setpoints, quantities : DataFrame
        The set points, and every reported quantity, with the same rows.
    limits : DataFrame
        For each `case`, the limits that bind, or in a simulation are broken, with the columns of an optimum's
        `active_limits`. `versus_base` is "same", "new" or "released".
    units : dict
        The unit of each set point and quantity.
    line_ups : DataFrame or None
        Each furnace's header in the base and in each case that has an answer. None unless a case chose its line-up.
    totals : DataFrame or None
        A row for each case that has a duration: its `days`; the `base`'s profit, its own `profit` and their
        `change` over those days; and `days_to_first_decoke`. None if no case has a duration.
    tonnes, money : DataFrame or None
        For the same cases, the tonnes of each `material` (whose `kind` is feed, product or emission) and the money
        of each `item`: the `base`'s, the case's `amount`, and their `change`.
    """

    is_optimized: bool
    currency: str
    base_profit: float | None
    cases: pd.DataFrame
    changes: pd.DataFrame
    earnings: pd.DataFrame
    products: pd.DataFrame
    setpoints: pd.DataFrame
    limits: pd.DataFrame
    quantities: pd.DataFrame
    units: dict[str, str]
    line_ups: pd.DataFrame | None = None
    totals: pd.DataFrame | None = None
    tonnes: pd.DataFrame | None = None
    money: pd.DataFrame | None = None
    _beyond_base: dict[str, str] | None = None  # each case's warnings that the base has not

    def _own_warnings(self, case: str) -> str:
        return self.cases.loc[case, "warnings"] if self._beyond_base is None else self._beyond_base[case]

    def summary(self) -> str:
        solved, money = self.cases[self.cases["status"] == "ok"], f"{self.currency}/h"
        way = "re-optimised" if self.is_optimized else "simulated at fixed set points"
        text = f"{len(solved)} of {len(self.cases)} cases {way}."
        if self.base_profit is not None:
            text += f" The base earns {self.base_profit:,.0f} {money}."
        if self.base_profit is not None and len(solved):
            change = solved["change"].round() + 0.0
            text += f" Best: {change.idxmax()} ({change.max():+,.0f})"
            text += f"; worst: {change.idxmin()} ({change.min():+,.0f})." if len(solved) > 1 else "."
        return text

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"cases": plain(self.cases.reset_index())}

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write every table to a workbook, or one row for each case to a CSV file.

        Parameters
        ----------
        path : str or path
            A name that ends in .xlsx or .csv. An existing file is replaced.

        Raises
        ------
        InputError
            If the name has another ending, or the file cannot be written.
        """
        tables = UnitSystem.of(self).sheets(self._sheets())
        if Path(path).suffix.lower() == ".csv":
            rows = tables["cases"]
            for name in (name for name in ("totals", "products", "set points") if name in tables):
                rows = rows.join(tables[name])
            if self.line_ups is not None:
                rows = rows.join(self.line_ups.add_suffix(".header"))
            return write_tables(path, {"cases": rows})
        lead = "DO NOT ACT on this result." if self.verdict == "do_not_act" else self.summary()
        notes = [f"Verdict: {self.verdict}. {lead}", *(finding.message for finding in self.findings)]
        write_tables(path, tables | {"notes": pd.DataFrame({"note": notes})})

    def _sheets(self) -> dict[str, pd.DataFrame]:
        # A CSV file has no other place for what is wrong with the whole study.
        row = {"status": "ok", "profit_per_hour": self.base_profit, "warnings": " ".join(self.warnings)}
        base = pd.DataFrame(row | {"verdict": self.verdict}, pd.Index([BASE], name="name"))
        cases = self.cases.drop(columns="findings", errors="ignore")  # their words are among the warnings
        cases = cases if self.base_profit is None else pd.concat([base, cases])[cases.columns]
        cases = cases.rename(columns={name: f"{name} ({self.currency}/h)" for name in _FIGURES})
        products = self.products.add_suffix(" (t/h)")
        setpoints, quantities = (
            table.rename(columns=lambda name: f"{name} ({self.units[name]})".removesuffix(" ()"))
            for table in (self.setpoints, self.quantities)
        )
        tables = {"cases": cases, **self._over_durations()}
        tables |= {} if self.line_ups is None else {"line-ups": self.line_ups}
        tables |= {"changes": self.changes, "earnings": self.earnings, "products": products}
        return tables | {"set points": setpoints, "limits": self.limits, "quantities": quantities}

    def _over_durations(self) -> dict[str, pd.DataFrame]:
        if self.totals is None or self.tonnes is None or self.money is None:
            return {}
        money = {name: f"{name} ({self.currency})" for name in ("profit", "base", "amount", "change")}
        return {
            "totals": self.totals.rename(columns=money),
            "tonnes": self.tonnes.rename(columns={name: f"{name} (t)" for name in money}),
            "money": self.money.rename(columns=money),
        }


class Ledger:
    """The cases' outcomes as they arrive. To save memory, they share one list of the quantities' names."""

    def __init__(self) -> None:
        self.outcomes: dict[str, Outcome] = {}
        self._units: dict[str, str] = {}
        self._lists: dict[tuple[str, ...], tuple[str, ...]] = {}

    def add(self, name: str, outcome: Outcome) -> None:
        self.outcomes[name] = kept = dict(outcome)
        if outcome["status"] == "ok":
            self._units |= zip(kept["names"], kept.pop("units"), strict=True)
            kept["values"] = np.array(kept["values"])
            for key in ("names", "setpoints"):
                kept[key] = self._lists.setdefault(tuple(kept[key]), tuple(kept[key]))

    def result(
        self,
        cases: list[Case],
        repriced: dict[str, dict[str, float]],
        handed_on: list[str],
        products: list[str],
        **fields: Any,
    ) -> WhatIf:
        """Build the result. `repriced` has the base's earnings at each case's prices, and `handed_on` the
        warnings that hold for every case.
        """
        base, names = self.outcomes[BASE], [case.name for case in cases]
        solved = {name: o for name in (BASE, *names) if (o := self.outcomes[name])["status"] == "ok"}
        earnings = pd.DataFrame(
            [row for name, outcome in solved.items() for row in _earnings(name, outcome, base, repriced)],
            columns=["case", "item", "amount", *_FIGURES[1:]],
        ).astype(dict.fromkeys(["amount", *_FIGURES[1:]], float))
        totals = (
            earnings.groupby("case")[["amount", *_FIGURES[1:]]].sum(min_count=1).set_axis(_FIGURES, axis=1)
        )
        index, shared = pd.Index(names, name="name"), base.get("warnings", [])
        table = pd.DataFrame(
            {key: [self.outcomes[n][key] for n in names] for key in ("status", "reason")}, index
        )
        own = {name: _warnings(self.outcomes[name]) for name in names}
        beyond = {name: [w for w in found if w not in shared] for name, found in own.items()}
        findings = [_findings(self.outcomes[name], handed_on) for name in names]
        table = table.join(totals).assign(
            warnings=[" ".join(found) for found in own.values()],
            verdict=list(map(verdict_of, findings)),
            findings=pd.Series(findings, index, dtype=object),
        )
        rows = {name: pd.Series(o["values"], o["names"]) for name, o in solved.items()}
        columns = list(
            dict.fromkeys(key for kept in dict.fromkeys(o["names"] for o in solved.values()) for key in kept)
        )
        quantities = pd.DataFrame(
            [row.reindex(columns).to_numpy() for row in rows.values()], list(rows), columns, dtype=float
        ).reindex(pd.Index([BASE, *names], name="name"))
        shown = list(dict.fromkeys(key for outcome in solved.values() for key in outcome["setpoints"]))
        line_ups = {name: outcome["line_up"] for name, outcome in solved.items() if "line_up" in outcome}
        chooses = any(case.ways.get("chooses_line_up") for case in cases)
        unsolved = table[table["status"] != "ok"]
        return WhatIf(
            status="ok" if len(unsolved) < len(table) else unsolved["status"].iloc[0],
            base_profit=base.get("profit"),
            cases=table,
            changes=pd.DataFrame(
                [(case.name, *pair) for case in cases for pair in case.changes.items()],
                columns=["case", "key", "value"],
            ),
            earnings=earnings,
            products=quantities.reindex(columns=[f"products.{p}" for p in products]).set_axis(
                products, axis=1
            ),
            setpoints=quantities[shown],
            limits=pd.DataFrame(
                [row for name, outcome in solved.items() for row in _limits(name, outcome, base)],
                columns=["case", *LIMIT_COLUMNS, "versus_base"],
            ),
            quantities=quantities,
            line_ups=pd.DataFrame.from_dict(line_ups, "index").rename_axis("name") if chooses else None,
            units={name: self._units[name] for name in columns},
            warnings=(
                *_unsolved(unsolved, len(table), base),
                *handed_on,
                *_doubted(beyond),
                *(prefixed(_IN_THE_BASE, warning) for warning in shared),
            ),
            _beyond_base={name: " ".join(found) for name, found in beyond.items()},
            **fields,
        )


def _warnings(outcome: Outcome) -> list[str]:
    return [warning for warning in outcome.get("warnings", ()) if finding_of(warning).severity != "note"]


def _findings(outcome: Outcome, handed_on: list[str]) -> tuple[Finding, ...]:
    unsolved = [Notice(f"This case has no answer: {outcome['reason']}.", "no_answer")]
    return findings_of([*unsolved * (outcome["status"] != "ok"), *handed_on, *outcome.get("warnings", ())])


def _unsolved(cases: pd.DataFrame, total: int, base: Outcome) -> Iterator[Notice]:
    if len(cases):
        first = f"The first is '{cases.index[0]}': {cases['reason'].iloc[0]}."
        yield Notice(
            f"{len(cases)} of {total} cases have no answer. {first}", "unsolved_cases", cases.index[0]
        )
    if base["status"] != "ok":
        words = f"The base has no answer, so nothing is compared with it: {base['reason']}."
        yield Notice(words, "unsolved_cases", BASE)


def _doubted(beyond_base: dict[str, list[str]]) -> Iterator[Notice]:
    """Warn of cases with warnings of their own. That is a caution at most, since the other cases still hold."""
    if doubted := [name for name, found in beyond_base.items() if found]:
        worst = findings_of(warning for name in doubted for warning in beyond_base[name])[0]
        words = (
            f"{len(doubted)} of {len(beyond_base)} cases have warnings that the base has not, the first being "
            f"'{doubted[0]}': see the warnings column."
        )
        yield at_most("caution", Notice(words, "doubtful_cases", doubted[0], worst.severity))


def _earnings(
    name: str, outcome: Outcome, base: Outcome, repriced: dict[str, dict[str, float]]
) -> Iterator[tuple[Any, ...]]:
    """Split each item's change into the effect of the case's prices on the base's flows, and the rest."""
    own, before = outcome["earnings"], base.get("earnings", {})
    for item in before | own:
        amount = own.get(item, 0.0)
        if not before:
            yield name, item, amount, np.nan, np.nan, np.nan
            continue
        start, priced = before.get(item, 0.0), (repriced.get(name) or before).get(item, 0.0)
        yield name, item, amount, amount - start, priced - start, amount - priced


def _limits(name: str, outcome: Outcome, base: Outcome) -> Iterator[tuple[Any, ...]]:
    """Compare a case's binding limits with the base's. Each row starts with the limit's name and side."""
    own, before = ({(row[0], row[1]): row for row in o.get("limits", [])} for o in (outcome, base))
    for key, row in own.items():
        yield name, *row, "" if base["status"] != "ok" else "same" if key in before else "new"
    for key in (key for key in before if key not in own):
        row = dict(zip(LIMIT_COLUMNS, before[key], strict=True))
        yield name, *(row | {"limit": np.nan, "marginal_value": np.nan, "shared": False}).values(), "released"
