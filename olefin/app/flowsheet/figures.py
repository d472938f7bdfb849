"""A study's result as the diagram and its panels show it. Nothing here computes a new value."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from olefin.app.answer import Answer
from olefin.app.flowsheet.forms import Block, note, table
from olefin.app.rendering import judgement
from olefin.estimation.reconciliation import Reconciliation
from olefin.optimization.optimum import Optimum
from olefin.plant_data.unit_system import Conversion, UnitSystem
from olefin.reports.conversion import section_in
from olefin.reports.tables.sections import Section, digits_of, estimate_of, number, of_limits, significant

_LEAST_SHARE = 0.005  # wt%, below which a species is not listed


class Figures:
    """The figures of an optimum, a reconciliation or a simulation. With no result, all are empty."""

    def __init__(self, result: Any = None) -> None:
        is_optimum = isinstance(result, Optimum)
        state = result.reconciliation if is_optimum else result
        self.state: Any = state if isinstance(state, Reconciliation) else None
        self.now = result.current if is_optimum else self.state.operation if self.state else result
        self.is_refused = getattr(result, "verdict", None) == "do_not_act"
        self.best = result.optimum if is_optimum and not self.is_refused else None
        self.limits = result.active_limits if self.best else pd.DataFrame({"name": [], "side": []})
        self.system = UnitSystem.of(self.now) if self.now else UnitSystem()
        self.flow_unit = self.system.conversion("t/h") or Conversion("t/h", 1.0)
        self.streams = self.now.stream_table if self.now else pd.DataFrame({"from": [], "to": []})

    def quantity_of(self, name: str) -> str:
        """Return the quantity that a row of the reconciliation measures. A plant's rows are named by tag."""
        quantity = self.state.table["quantity"].get(name) if "quantity" in self.state.table else None
        return quantity if isinstance(quantity, str) else name

    def suspects(self) -> Iterator[tuple[str, str]]:
        """Yield each suspect's name and quantity."""
        yield from ((name, self.quantity_of(name)) for name in (self.state.suspects if self.state else ()))

    def flow(self, stream: str) -> float:
        return float(self.flow_unit.of(self.streams.loc[stream, "flow_t_per_h"]))

    def caption(self) -> str:
        if self.now is not None:
            words = f"{'Reconciled' if self.state else 'Simulated'} flows in {self.flow_unit.name}."
            if self.state and (self.state.table["class"] == "unobservable").any():
                words += " Some quantities are unobservable, so a flow may be one of many that fit."
        elif self.state:  # a network
            unit = self.state.table.loc[self.state._streams[0][0], "unit"]
            words = f"Reconciled flows ± one sigma{f', in {unit}' * bool(unit)}."
        else:
            return ""
        return words + " The verdict is do not act: do not rely on them." * self.is_refused

    def blocks(
        self, is_own: Callable[[str], bool], stream: str | None = None, is_whole: bool = False
    ) -> list[Block]:
        """Make the tables for the quantities that `is_own` picks, and for one row of the stream table.

        With `is_whole`, every suspect and every binding limit is included.
        """
        concerns = (lambda _: True) if is_whole else is_own
        limits = (
            self.limits[[concerns(name) for name in self.limits["name"]]] if len(self.limits) else self.limits
        )
        sections = [*self._of_stream(stream), *self._of_readings(is_own)]
        sections += [of_limits(limits)] if len(limits) else []
        blocks = [
            note(f"Suspect {name}: {reason}") | {"tone": "bad"} for name, reason in self._faults(concerns)
        ]
        sections.insert(0 if is_whole else len(sections), self._of_values(is_own))
        return blocks + [table(section_in(self.system, own)) for own in sections if own]

    def _faults(self, is_own: Callable[[str], bool]) -> Iterator[tuple[str, str]]:
        for name, quantity in self.suspects():
            if is_own(quantity):
                yield name, self.state.faults["reason"].get(name, "")

    def _of_stream(self, stream: str | None) -> Iterator[Section]:
        if stream is None:
            return
        row = self.streams.loc[stream]
        rows = [["flow", number(row["flow_t_per_h"], 2), "t/h"]]
        if self.best and stream in self.best.streams.index:
            rows.append(
                ["flow at the optimum", number(self.best.streams.loc[stream, "flow_t_per_h"], 2), "t/h"]
            )
        if "phase" in row:
            rows.append(["temperature", number(row["temperature_degC"], 1), "degC"])
            rows.append(["pressure", number(row["pressure_bar_abs"], 2), "bar abs"])
        shares = {key.removesuffix("_wt_percent"): x for key, x in row.items() if key.endswith("_wt_percent")}
        present = sorted((j for j in shares if shares[j] >= _LEAST_SHARE), key=lambda j: -shares[j])
        rows += [[j, number(shares[j], 2), "wt%"] for j in present]
        yield Section(
            f"Stream, as {row['phase']}" if "phase" in row else "Stream", ["Name", ">Value", "Unit"], rows
        )

    def _of_readings(self, is_own: Callable[[str], bool]) -> Iterator[Section]:
        if self.state is None:
            return
        rows, flagged = list[list[str]](), set()
        for name, row in self.state.table[self.state.table["measured"].notna()].iterrows():
            if is_own(self.quantity_of(name)):
                flagged |= {len(rows)} if name in self.state.suspects else set()
                decimals = max(digits_of(row["measured_sigma"]), digits_of(row["sigma"], row["measured"]))
                rows.append(
                    [name, number(row["measured"], decimals), *estimate_of(row, "reconciled"), row["unit"]]
                )
        headers = ["Name", ">Measured", ">Reconciled", ">Sigma", "Unit"]
        yield Section("Meters", headers, rows, flagged=frozenset(flagged)).without_empty_columns()

    def _of_values(self, is_own: Callable[[str], bool]) -> Section:
        if self.now is None:
            found = self.state.table[self.state.table["measured"].isna()].iterrows() if self.state else ()
            rows = [
                [n, *estimate_of(row, "reconciled"), row["unit"], row["class"]]
                for n, row in found
                if is_own(n)
            ]
            return Section(
                "Unmeasured", ["Name", ">Value", ">Sigma", "Unit", "Class"], rows
            ).without_empty_columns()
        best = self.best.table["value"] if self.best else {}
        unknown = (
            set(self.state.table.index[self.state.table["class"] == "unobservable"]) if self.state else ()
        )
        rows = [
            [
                name,
                "unobservable" if name in unknown else _shown(value),
                _shown(best.get(name, math.nan)),
                unit,
            ]
            for name, (value, unit) in self.now.table[["value", "unit"]].iterrows()
            if is_own(name)
        ]
        remark = "Do not enter the optimum in one step: Advice has the next move." if self.best else ""
        return Section("Values", ["Name", ">Now", ">Optimum", "Unit"], rows, remark).without_empty_columns()


def headline(answer: Answer) -> list[Block]:
    """Make the block with a study's verdict and chief figures, as its report has them."""
    said, page = judgement(answer.result), answer.page
    if not said["verdict"]:
        return []
    word, meaning = said["words"]
    block = {"is": "headline", "verdict": said["verdict"], "word": word, "tiles": page.tiles}
    words = meaning if said["verdict"] == "do_not_act" else page.headline
    return [block | {"words": words, "source": page.source}]


def _shown(value: float) -> str:
    """Format a value as a figure that keeps all its digits, so that US units are converted before rounding."""
    if not math.isfinite(value) or abs(value) >= 1e12:
        return significant(value) if not math.isinf(value) else ""
    return number(value, min(max(digits_of(0.0, value) - 1, 0), 6))
