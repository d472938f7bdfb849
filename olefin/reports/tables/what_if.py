"""What-if cases, curves, cargoes and the plant's operability as titled tables of text."""

from typing import TYPE_CHECKING, Any

from olefin.reports.tables.sections import Section, decimals_of, number, significant

if TYPE_CHECKING:
    from olefin.optimization.operability.trace import OutputTrace
    from olefin.optimization.planning.cargoes.worth import CargoValues
    from olefin.optimization.planning.comparison import WhatIf
    from olefin.optimization.planning.curve import Curve

_MOST_IN_DETAIL = 30  # cases; a longer sweep is read in a spreadsheet
_MOST_ITEMS = 3


def of_what_if(study: "WhatIf") -> list[Section]:
    cases, money = study.cases, f"{study.currency}/h"
    figures = ["change", "from_prices", "from_operation"]
    profits = [
        [
            name,
            row["status"],
            number(row["profit_per_hour"], 0),
            *(number(row[key], 0, "+") for key in figures),
            row.get("verdict", "").replace("_", " "),  # a pickle of an earlier release has none
        ]
        for name, row in cases.iterrows()
    ]
    if study.base_profit is not None:
        profits.insert(0, [study.products.index[0], "ok", number(study.base_profit, 0), "", "", "", ""])
    reasons = [[name, reason] for name, reason in cases["reason"].items() if reason]
    sections = [
        Section(
            f"Profit in {money}",
            ["Case", "Status", ">Profit", ">Change", ">From prices", ">From operation", "Verdict"],
            profits,
            "Prices act on the base's flows. The rest of the change comes from other flows.",
        ),
        Section("Cases with no answer", ["Case", "Reason"], reasons),
    ]
    if len(cases) > _MOST_IN_DETAIL:
        return sections
    solved, products = cases.index[cases["status"] == "ok"], study.products.dropna()
    return [
        *sections,
        *_over_durations(study),
        _line_ups(study),
        Section(
            f"Largest changes in {money}",
            ["Case", "Items"],
            [[name, items] for name in solved if (items := _largest(study, name))],
        ),
        Section(
            "Products in t/h",
            ["Case", *(">" + name.replace("_", " ").capitalize() for name in products)],
            [[name, *(number(flow, 2) for flow in flows)] for name, *flows in products.itertuples()],
        ),
        _new_limits(study, "Case", solved),
        _warnings(study, "Case", solved),
    ]


def _over_durations(study: "WhatIf") -> list[Section]:
    if study.totals is None or study.tonnes is None:
        return []
    totals = [
        [
            name,
            significant(row.days, 4),
            number(row.profit, 0),
            number(row.change, 0, "+"),
            number(row.days_to_first_decoke, 0),
        ]
        for name, row in study.totals.iterrows()
    ]
    return [
        Section(
            f"Over each case's duration, in {study.currency}",
            ["Case", ">Days", ">Profit", ">Change", ">Days to the first decoke"],
            totals,
            "The change is from the base over the same days. The plant is taken as steady, with today's coke.",
        ).without_empty_columns(),
        _tonnes("Bought, made and emitted over each case's duration", "Case", study.tonnes),
    ]


def _tonnes(title: str, owner: str, table: Any, remark: str = "") -> Section:
    """Tabulate tonnes beside the base's, leaving out any material that neither has."""
    rows = [
        [
            row[0],
            f"{row.material.replace('_', ' ')} ({row.kind})",
            number(row.base, 0),
            number(row.amount, 0),
            number(row.change, 0, "+"),
        ]
        for row in table.itertuples(index=False)
        if abs(row.amount) >= 0.5 or abs(row.base) >= 0.5
    ]
    return Section(
        title, [owner, "Material", ">Base, t", f">With the {owner.lower()}, t", ">Change, t"], rows, remark
    )


def _line_ups(study: "WhatIf") -> Section:
    rows = []
    if study.line_ups is not None and study.base_profit is not None:
        base = study.line_ups.iloc[0]
        for name, own in study.line_ups.iloc[1:].iterrows():
            steps = (f"{furnace} {base[furnace]} -> {own[furnace]}" for furnace in own.index[own != base])
            rows += [[name, words]] if (words := ", ".join(steps)) else []
    remark = (
        "The base keeps today's line-up, so a case that chooses also gains what the base could by choosing."
    )
    return Section("Line-ups that differ from the base", ["Case", "Changes"], rows, remark)


def of_curve(curve: "Curve") -> list[Section]:
    money, unit, points = f"{curve.currency}/h", curve.unit, curve.points
    value = f", {unit}" * bool(unit)
    rows = [
        [
            significant(row.value, 6),
            number(row.profit_per_hour, 0),
            number(row.change, 0, "+"),
            significant(row.slope, 4),
            "" if row.status == "ok" else row.status,
        ]
        for row in points.itertuples()
    ]
    breaks = [
        [
            str(k),
            significant(row.low, 6),
            significant(row.high, 6),
            _in_brief(row.starts),
            _in_brief(row.stops),
        ]
        for k, row in enumerate(curve.breaks.itertuples(), start=1)
    ]
    what, solved = "binds" if curve.study.is_optimized else "is broken", points[points["status"] == "ok"]
    return [
        Section(
            f"Profit in {money}",
            [f">{curve.label}{value}", ">Profit", ">Change from the base", ">Slope", "Status"],
            rows,
            f"The slope is in {money} for each {unit or 'unit'}, from the row before.",
            frozenset(k for k, row in enumerate(rows) if row[-1]),
            has_own_units=True,
        ).without_empty_columns(),
        Section(
            f"Where what {what} changes",
            ["Place", f">From{value}", f">To{value}", "Starts", "Stops"],
            breaks,
            "Each change lies between its two values, and is named as the input rises.",
            has_own_units=True,
        ),
        Section(
            f"What {what} at the first point",
            ["Point", "Limits"],
            [[name, _in_brief(limits)] for name, limits in solved["binding"].head(1).items() if limits],
        ),
        Section(
            "Points with no answer", ["Point", "Reason"], [[n, x] for n, x in points["reason"].items() if x]
        ),
        _warnings(curve.study, "Point", solved.index),
    ]


def _in_brief(limits: str) -> str:
    """Shorten "F1.steam_ratio max; F2.steam_ratio max" to "F1, F2 steam ratio max"."""
    owners: dict[str, list[str]] = {}
    for owner, _, own in (limit.partition(".") for limit in limits.split("; ")):
        owners.setdefault(own or owner, []).extend([owner] * bool(own))
    return "; ".join(f"{', '.join(names)} {own}".strip() for own, names in owners.items()).replace("_", " ")


def of_cargoes(values: "CargoValues") -> list[Section]:
    table, study, price = values.cargoes, values.study, f"{values.currency}/t"
    rows = [
        [
            name,
            row.feed.replace("_", " "),
            number(row.tonnes, 0),
            significant(row.days, 4),
            number(row.percent_of_feed, 0),
            number(row.price, 1),
            number(row.break_even_price, 1),
            number(row.worth, 0, "+") or row.status,
            row.verdict.replace("_", " "),
        ]
        for name, row in table.iterrows()
    ]
    headers = ["Cargo", "Feed", ">Amount, t", ">Days", ">% of that feed", f">Price, {price}"]
    solved = table.index[table["status"] == "ok"]
    return [
        Section(
            "Each cargo against the base",
            [*headers, f">Break-even, {price}", f">Worth, {values.currency}", "Verdict"],
            rows,
            "A cargo pays below its break-even price. Each is valued alone, so the worths do not add up.",
            frozenset(k for k, status in enumerate(table["status"]) if status != "ok"),
        ),
        Section(
            "Cargoes that cannot be run",
            ["Cargo", "Reason"],
            [[n, x] for n, x in table["reason"].items() if x],
        ),
        _tonnes(
            "What each displaces, and what it makes",
            "Cargo",
            values.displaced[values.displaced["change"].abs() >= 0.5],
            "Over the cargo's days. A feed's tonnes are those of its usual supply, without the cargo.",
        ),
        _new_limits(study, "Cargo", solved),
        _warnings(study, "Cargo", solved),
    ]


def _new_limits(study: "WhatIf", owner: str, solved: Any) -> Section:
    verb = "bind" if study.is_optimized else "are broken"
    rows = [[name, _limits(study, name, "new"), _limits(study, name, "released")] for name in solved]
    title = f"Limits that {verb}, beside the base"
    return Section(title, [owner, "New", "No longer"], [row for row in rows if any(row[1:])])


def _warnings(study: "WhatIf", owner: str, solved: Any) -> Section:
    rows = [[name, text] for name in solved if (text := study._own_warnings(name))]
    return Section("Warnings beyond those of the base", [owner, "Warning"], rows)


def _largest(study: "WhatIf", case: str) -> str:
    changes = study.earnings[study.earnings["case"] == case].set_index("item")["change"]
    largest = changes[changes.abs() >= 0.5].abs().nlargest(_MOST_ITEMS).index
    return "; ".join(f"{item.replace('_', ' ')} {number(changes[item], 0, '+')}" for item in largest)


def _limits(study: "WhatIf", case: str, versus_base: str) -> str:
    rows = study.limits[(study.limits["case"] == case) & (study.limits["versus_base"] == versus_base)]
    return ", ".join(f"{row.name} {row.side}" for row in rows.itertuples())


def of_operability(trace: "OutputTrace") -> list[Section]:
    outputs, figures = list(trace.desired.index), ["low", "high", "current", "set_point", "margin"]
    box = [
        [name, *(number(row[key], 2) for key in figures), trace.units[name]]
        for name, row in trace.desired.iterrows()
    ]
    corners = [
        [row["scenario"], row["target"].replace("products.", ""), row["status"]]
        + [number(row[name], 2) for name in outputs]
        + [_obstacle(trace, row)]
        for _, row in trace.points[trace.points["target"].str.startswith(("low ", "high "))].iterrows()
    ]
    first = trace.set_point_inputs[trace.set_point_inputs["status"] == "reached"].head(1)
    setpoints = [
        [name, number(row[name], decimals_of(unit)), unit]
        for _, row in first.iterrows()
        for name, unit in trace.units.items()
        if name in row and name not in outputs
    ]
    nearest = [f">{name.removeprefix('products.').capitalize()}, {trace.units[name]}" for name in outputs]
    return [
        Section("Demand", ["Output", ">Low", ">High", ">Now", ">Most margin at", ">Margin", "Unit"], box),
        Section(
            "Corners of the demand",
            ["Scenario", "Corner", "Status", *nearest, "First in the way"],
            corners,
            "Where a corner is short, these are the nearest outputs found.",
        ),
        Section(
            "Set points for the most margin",
            ["Set point", ">Value", "Unit"],
            setpoints,
            "One way to make those outputs, which need not be the most profitable.",
        ),
    ]


def _obstacle(trace: "OutputTrace", point: Any) -> str:
    limits = trace.limits
    own = limits[(limits["scenario"] == point["scenario"]) & (limits["target"] == point["target"])]
    return "; ".join(own["words"].drop_duplicates().head(2)) or point["reason"]
