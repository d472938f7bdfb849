"""Results as titled tables of text, which the terminal and the HTML report both show."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from olefin.estimation.reconciliation import Reconciliation

_DECIMALS = {"degC": 1, "degF": 1, "kg/kg": 3, "t/h": 2, "klb/h": 2, "t/d": 1, "kg/h": 0, "lb/h": 0}
_HALF_PAGE = 82  # letters


@dataclass(frozen=True)
class Section:
    title: str
    headers: list[str]  # one that starts with ">" is of a column of numbers
    rows: list[list[str]]
    remark: str = ""
    flagged: frozenset[int] = frozenset()  # the rows that a page shows in red
    # With the verdict do_not_act, orders are left out, figures are labelled, and evidence stands as it is.
    role: Literal["orders", "figures", "evidence"] = "figures"
    has_own_units: bool = False  # its numbers are in the reader's units already

    def __bool__(self) -> bool:
        return bool(self.rows)

    def without_empty_columns(self) -> "Section":
        kept = [k for k in range(len(self.headers)) if any(row[k] for row in self.rows)]
        return replace(
            self, headers=[self.headers[k] for k in kept], rows=[[row[k] for k in kept] for row in self.rows]
        )

    @property
    def width(self) -> str:
        """The share of a page that the table needs: "half" or "whole"."""
        columns = zip(self.headers, *self.rows, strict=True)
        letters = sum(2 + max(map(len, [*header.split(), *cells]), default=0) for header, *cells in columns)
        return "half" if letters <= _HALF_PAGE else "whole"


class Figure(str):
    """A number as it is shown. It keeps its value, so that another unit does not start from rounded digits."""

    value: float
    decimals: int
    sign: str


def number(value: float | None, decimals: int, sign: str = "") -> str:
    if value is None or math.isnan(value):
        return ""
    figure = Figure(f"{round(value, decimals) + 0.0:{sign},.{max(decimals, 0)}f}")
    figure.value, figure.decimals, figure.sign = value, decimals, sign
    return figure


def significant(value: float | None, digits: int = 5) -> str:
    """Format a number to so many digits, with an exponent only where zeros would be hard to count."""
    if value is None or math.isnan(value):
        return ""
    if value and not 1e-4 <= abs(value) < 1e12:
        return f"{value:.3g}"
    text = number(value, max(digits - 1 - math.floor(math.log10(abs(value))), 0) if value else 0)
    return text.rstrip("0").rstrip(".") if "." in text else str(text)


def decimals_of(unit: str) -> int:
    """Return the decimals with which a set point in this unit is shown."""
    return _DECIMALS.get(unit, 3)


def digits_of(spread: float, value: float = 1.0) -> int:
    """Return the decimals that show two digits of a sigma, or five of a value that has none."""
    if spread > 1e-9 * abs(value):
        return 1 - math.floor(math.log10(spread))
    return 4 - math.floor(math.log10(abs(value))) if abs(value) > 1e-12 else 0


def in_words(name: str) -> str:
    return name.replace("_", " ")


def of_limits(limits: Any, objective: str = "profit") -> Section:
    decimals, largest = 1, max(abs(limits["marginal_value"]), default=0.0)
    if objective != "profit" and largest > 0:  # it may be of any size
        decimals = min(max(3 - math.floor(math.log10(largest)), 1), 8)
    rows = [
        [
            row["name"],
            row["side"],
            f"{row['limit']:.5g} {row['unit']}",
            number(row["marginal_value"], decimals, "+"),
            row["marginal_unit"] + (", shared" if row["shared"] else ""),
        ]
        for _, row in limits.iterrows()
    ]
    remark = (
        f"The marginal value is the change in {objective} for each unit that the limit is raised, for a small "
        "step that relaxes it alone."
    )
    if any(name.startswith("prices.") for name in limits["name"]):
        remark += " On a price's amount, it is that of moving the tier's edge, or the take-or-pay."
    if limits["shared"].any():
        remark += " Shared limits bind together, so tightening one costs more."
    return Section("Active limits", ["Quantity", "Side", ">Limit", ">Marginal value", "Unit"], rows, remark)


def of_faults(state: "Reconciliation") -> Section:
    rows = [
        [name, "yes" if row["set_aside"] else "no", row["reason"], ", ".join(row.get("rivals", ()))]
        for name, row in state.faults.iterrows()
    ]
    headers = ["Name", "Set aside", "Reason", "Or the fault is in"]
    return Section("Suspects", headers, rows, role="evidence").without_empty_columns()


def estimate_of(row: Any, column: str) -> list[str]:
    """Format a value and its sigma to the same decimals."""
    decimals = digits_of(row["sigma"], row[column])
    return [number(row[column], decimals), number(row["sigma"], decimals)]


def of_reconciliation(state: "Reconciliation") -> list[Section]:
    readings, others, flagged = list[list[str]](), [], set()
    for name, row in state.table.iterrows():
        if not math.isnan(row["measured"]):
            decimals = max(digits_of(row["measured_sigma"]), digits_of(row["sigma"], row["measured"]))
            reading = [number(row[key], decimals) for key in ("measured", "measured_sigma")]
            if name in state.suspects:
                flagged.add(len(readings))
            verdict = "set aside" if row["set_aside"] else row["class"]
            readings.append(
                [
                    name,
                    *reading,
                    *estimate_of(row, "reconciled"),
                    row["unit"],
                    verdict,
                    number(row["z"], 1),
                    significant(row["detectable_bias"], 2),
                ]
            )
        elif name not in state.parameters.index:
            rests = "priors" if row["prior_share"] > 0.5 else ""
            others.append([name, *estimate_of(row, "reconciled"), row["unit"], row["class"], rests])
    parameters = [
        [name, f"{row['prior']:.5g}", f"{row['prior_sigma']:.3g}", *estimate_of(row, "estimate"), row["unit"]]
        for name, row in state.parameters.iterrows()
    ]
    return [
        of_faults(state),
        Section(
            "Readings",
            [
                "Name",
                ">Measured",
                ">Meter's sigma",
                ">Reconciled",
                ">Sigma",
                "Unit",
                "Class",
                ">Test",
                ">Detectable bias",
            ],
            readings,
            "Sigma is the reconciled value's standard deviation. A sound meter's test is seldom above 3. "
            "A bias much smaller than the detectable one would go unseen.",
            frozenset(flagged),
        ),
        Section(
            "Parameters", ["Name", ">Prior", ">Prior's sigma", ">Estimate", ">Sigma", "Unit"], parameters
        ),
        Section("Computed quantities", ["Name", ">Value", ">Sigma", "Unit", "Class", "Rests on"], others),
    ]
