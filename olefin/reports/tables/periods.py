"""A plan over periods as tables."""

from typing import TYPE_CHECKING, Any

from olefin.messages import listing
from olefin.reports.tables.sections import Section, decimals_of, in_words, number

if TYPE_CHECKING:
    from olefin.optimization.periods.plan import PeriodPlan

_MOST_LIMITS, _MOST_PARTS = 15, 3


def of_period_plan(plan: "PeriodPlan") -> list[Section]:
    """Make the tables that the terminal shows."""
    return [
        of_periods(plan),
        of_line_ups(plan),
        of_trade(plan, "feed"),
        of_trade(plan, "product"),
        of_totals(plan),
        of_linked(plan),
        of_contracts(plan),
        of_tanks(plan),
        of_binding(plan),
    ]


def of_periods(plan: "PeriodPlan") -> Section:
    table = plan.periods
    rows = [*table[["days", "profit"]].itertuples(), ("Total", table["days"].sum(), plan.profit)]
    cells = [
        [name, f"{days:g}", number(profit, 0), number(profit / days / 24, 0)] for name, days, profit in rows
    ]
    return Section(f"Profit in {plan.currency}", ["Period", ">Days", ">Profit", ">An hour"], cells)


def of_line_ups(plan: "PeriodPlan") -> Section:
    table = plan.line_ups.filter(like=".header")
    headers = ["Period", *(name.removesuffix(".header") for name in table)]
    remark = "Each furnace's header. One that is out has an outage, or is held off by the deck."
    return Section("Line-ups", headers, [list(row) for row in table.itertuples()], remark, role="orders")


def of_trade(plan: "PeriodPlan", kind: str) -> Section:
    names = plan.totals.index[(plan.totals["kind"] == kind) & (plan.totals["traded"].abs() > 0.5)]
    table = plan.materials.pivot(index="period", columns="material", values="traded").loc[
        plan.periods.index, names
    ]
    rows = [[name, *(number(x, 0) for x in own)] for name, *own in table.itertuples()]
    rows.append(["Total", *(number(x, 0) for x in table.sum())])
    return Section(
        "Purchases" if kind == "feed" else "Sales", ["Period", *(f">{name}, t" for name in names)], rows
    )


def of_totals(plan: "PeriodPlan") -> Section:
    rows = [
        [
            name,
            *(number(row[key], 0) for key in ("plant", "traded", "money")),
            number(row["money"] / row["traded"] * (1 if row["kind"] == "product" else -1), 1)
            if row["traded"] > 0.5
            else "",
        ]
        for name, row in plan.totals.iterrows()
    ]
    rows.append(
        ["fuel, utilities and all else", "", "", number(plan.profit - plan.totals["money"].sum(), 0), ""]
    )
    rows.append(["profit", "", "", number(plan.profit, 0), ""])
    headers = [
        "Material",
        ">Used or made, t",
        ">Bought or sold, t",
        f">Money, {plan.currency}",
        f">{plan.currency} a tonne",
    ]
    return Section("All periods", headers, rows)


def of_linked(plan: "PeriodPlan") -> Section:
    headers, columns = ["Period"], []
    for name, own in plan.materials.groupby("material", sort=False):
        for key, header in (("stock", f">{name} stock, t"), ("value", f">{name} value")):
            if own[key].notna().any():
                headers.append(header)
                columns.append([number(x, 0) for x in own[key]])
    for name, own in plan.deliveries.groupby("contract", sort=False):
        headers.append(f">{name}, t")
        columns.append([number(x, 0) for x in own.set_index("period")["taken"].reindex(plan.periods.index)])
    rows = [list(row) for row in zip(plan.periods.index, *columns, strict=True)] if columns else []
    remark = (
        f"Stocks are at the period's end. A value is that of one more tonne at the plant, in {plan.currency}."
    )
    return Section("Stocks, values and contracts by period", headers, rows, remark)


def _worth(row: Any) -> list[str]:
    return [number(row["worth"], 0, "+") or "needed", number(row["worth_error"], 0)]


def of_contracts(plan: "PeriodPlan") -> Section:
    rows = [
        [
            name,
            row["material"],
            *(number(row[key], 0) for key in ("least", "most", "taken", "short")),
            row["binds"],
            number(row["marginal_value"], 1, "+"),
            *_worth(row),
        ]
        for name, row in plan.contracts.iterrows()
    ]
    headers = [
        "Contract",
        "Material",
        ">Least, t",
        ">Most, t",
        ">Taken, t",
        ">Short, t",
        "Binds",
        ">A tonne more",
    ]
    remark = (
        f"Money is in {plan.currency}. A tonne more is the change in profit if the volume that binds is raised. The "
        "worth is the profit less that of the best plan without the contract."
    )
    return Section("Contracts", [*headers, ">Worth", ">Within"], rows, remark)


def of_tanks(plan: "PeriodPlan") -> Section:
    keys = ("opening", "lowest", "highest", "closing")
    rows = [
        [name, *(number(row[key], 0) for key in keys), number(row["marginal_value"], 1, "+"), *_worth(row)]
        for name, row in plan.tanks.iterrows()
    ]
    headers = [
        "Tank",
        *(f">{key.capitalize()}, t" for key in keys),
        ">A tonne more room",
        ">Worth",
        ">Within",
    ]
    remark = (
        f"Money is in {plan.currency}. The worth is the profit less that of the best plan that cannot store."
    )
    return Section("Tanks", headers, rows, remark)


def of_binding(plan: "PeriodPlan") -> Section:
    """List each binding limit once, ranked by the worth of a like share of each, which no unit changes."""
    hours = 24 * (plan.line_ups["end_day"] - plan.line_ups["start_day"])
    table = plan.active_limits
    is_total = table["marginal_unit"] == f"{plan.currency} per t"
    table = table.assign(money=table["marginal_value"] * table["part"].map(hours).where(~is_total, 1.0))
    found = []
    for (name, side, unit), own in table.groupby(["name", "side", "unit"], sort=False):
        if round(money := own["money"].sum()):
            row = [
                name,
                side,
                _where(own["part"], hours.index),
                number(money, 0, "+"),
                f"{plan.currency} per {unit}",
            ]
            # A temperature's zero is arbitrary, and a limit at zero has no share.
            size = (
                100.0 if unit == "degC" else own["limit"].abs().clip(lower=1e-9).where(own["limit"] != 0, 1.0)
            )
            found.append(((own["money"] * size).abs().sum(), row))
    rows = [row for _, row in sorted(found, key=lambda pair: -pair[0])]
    remark = "The change in profit if the limit is raised by one unit wherever it binds, for a small step."
    remark += f" The workbook and the JSON have {len(rows) - _MOST_LIMITS} more." * (len(rows) > _MOST_LIMITS)
    headers = ["Quantity", "Side", "Periods", ">Marginal value", "Unit"]
    return Section("What binds", headers, rows[:_MOST_LIMITS], remark)


def _where(parts: Any, every: Any) -> str:
    """Name the parts in which a limit binds, or the others if those are fewer."""
    others = every.difference(parts, sort=False)
    if not parts.isin(every).all() or len(parts) <= max(len(others), _MOST_PARTS * bool(len(others))):
        return listing(parts.str.replace(",", ""), _MOST_PARTS)
    return f"all but {listing(others.str.replace(',', ''), _MOST_PARTS)}" if len(others) else "all"


def of_earnings(plan: "PeriodPlan") -> Section:
    table = plan.earnings[plan.earnings.abs().max(axis=1) > 0.5].T / 1e3
    rows = [[name, *(number(x, 0) for x in own)] for name, *own in table.itertuples()]
    return Section(
        f"Earnings in thousands of {plan.currency}",
        ["Period", *(f">{in_words(item)}" for item in table)],
        rows,
    )


def of_setpoints(plan: "PeriodPlan") -> list[Section]:
    """Make a table of set points for each unit of measure."""
    sections = []
    for unit, own in plan.setpoints.groupby("unit", sort=False):
        table = own.pivot(index="part", columns="name", values="value").reindex(plan.line_ups.index)
        rows = [
            [part, *(number(x, decimals_of(unit)) for x in values)] for part, *values in table.itertuples()
        ]
        headers = ["Period", *(f">{name}, {unit}".removesuffix(", ") for name in table)]
        sections.append(
            Section("Set points and feeds" if unit == "t/h" else "Set points", headers, rows, role="orders")
        )
    return sections


def of_candidates(plan: "PeriodPlan") -> Section:
    rows = [
        [row.part, row.line_up, "chosen" if row.is_chosen else row.reason or "earns the plan less"]
        for row in plan.candidates.itertuples()
    ]
    return Section("Line-ups tried on the rigorous model", ["Period", "Line-up", "Outcome"], rows)
