"""Balances over time, as tables."""

from typing import Any

import pandas as pd

from olefin.messages import listing
from olefin.reports.tables.sections import Section, digits_of, number, significant

_MOST_ROWS = 62  # of days or periods, in the terminal
_ORDER = {"feed": 0, "product": 1, "stock": 2, "traded": 3, "leak": 4, "sum": 5}


def of_balance(result: Any) -> list[Section]:
    return [
        of_periods(result, _MOST_ROWS),
        of_days(result, _MOST_ROWS),
        *of_totals(result),
        of_recalibration(result),
    ]


def on_the_clock(time: str) -> str:
    return time[:16].replace("T", " ")


def _with_sigma(value: float, sigma: float) -> str:
    if pd.isna(value):
        return ""
    decimals = max(digits_of(sigma, value), 0)
    return f"{number(value, decimals)} ± {number(sigma, decimals)}"


def _latest(rows: list[list[str]], most: int) -> tuple[list[list[str]], str]:
    remark = f"These are the last {most:,} of {len(rows):,}; a workbook has them all. "
    return rows[-most:], remark * (len(rows) > most)


def of_periods(result: Any, most: int) -> Section:
    has_model = any((period.reason and period.status == "ok") or period.state for period in result.periods)
    rows = [
        [
            on_the_clock(period.start),
            f"{period.hours:.4g}" + " (part)" * period.is_partial,
            period.status.replace("_", " "),
            period.method.replace("_", " ") * (has_model and period.status == "ok"),
            number(period.chi_square, 1),
            number(period.chi_square_limit, 1),
            listing(period.suspects, 4),
            period.reason,
        ]
        for period in result.periods
    ]
    rows, remark = _latest(rows, most)
    shown = enumerate(result.periods[-most:])
    flagged = frozenset(k for k, period in shown if period.suspects or period.verdict == "do_not_act")
    headers = ["From", ">Hours", "Status", "Method", ">Chi-square", ">Limit", "Suspects", "Reason"]
    return Section("Periods", headers, rows, remark.strip(), flagged, "evidence").without_empty_columns()


def of_days(result: Any, most: int) -> Section:
    days = result.totals[(result.totals["span"] == "day") & (result.totals["role"] == "sum")]
    rows = [
        [
            start[:10],
            *map(_with_sigma, own["total"], own["sigma"]),
            _with_sigma(*own[["yield_percent", "yield_sigma"]].iloc[-1]),
            significant(own["missing_hours"].iloc[:2].max() or None, 3),
        ]
        for start, own in days.groupby("start", sort=False)
    ]
    rows, remark = _latest(rows, most)
    headers = ["Day", ">Consumption", ">Production", ">Unaccounted loss", ">Loss, %", ">Hours missing"]
    title = f"By day, in {result.totals['unit'].iloc[0]}"
    return Section(title, headers, rows, f"{remark}Each with one sigma.").without_empty_columns()


def of_totals(result: Any, with_inner: bool = False) -> list[Section]:
    """Tabulate each month's totals, and those of all the periods if they span more than one month."""
    totals, sections = result.totals, []
    totals = totals[(totals["span"] != "day") & (with_inner | totals["role"].isin(_ORDER))]
    spans = totals.drop_duplicates(["start", "end", "name"]).groupby(["start", "end"], sort=False)
    for (start, end), own in spans:
        rows = []
        for row in own.sort_values("role", key=lambda roles: roles.map(_ORDER), kind="stable").itertuples():
            decimals = max(digits_of(row.sigma, row.total), 0) if pd.notna(row.total) else 0
            figures = [number(x, decimals) for x in (row.total, row.sigma, row.sigma_if_random)]
            share = _with_sigma(row.yield_percent, row.yield_sigma)
            rows.append([row.name, row.role, *figures, share, significant(row.missing_hours or None, 4)])
        headers = ["Name", "Role", ">Total", ">Sigma", ">If random", ">Yield, %", ">Hours missing"]
        title = f"Totals from {on_the_clock(start)} to {on_the_clock(end)}, in {own['unit'].iloc[0]}"
        remark = "Sigma takes each meter's error to last. The next column takes it to be new in each period."
        sections.append(Section(title, headers, rows, remark).without_empty_columns())
    return sections


def of_recalibration(result: Any) -> Section:
    rows = [
        [
            row.tag,
            row.Index * (row.Index != row.tag),
            row.kind,
            f"{'+' * (row.bias > 0)}{_with_sigma(row.bias, row.bias_sigma)}",
            row.unit,
            number(row.in_sigmas, 1, "+"),
            row.began[:10],
            "" if pd.isna(row.ended) else row.ended[:10],
            listing(row.rivals, 4),
        ]
        for row in result.recalibrate.itertuples()
    ]
    headers = [
        "Tag",
        "Name",
        "Kind",
        ">Bias",
        "Unit",
        ">In its sigmas",
        "Began",
        "Ended",
        "Or the fault is in",
    ]
    remark = "A bias is the reading less the truth. A drift's is that of the last day."
    return Section("Meters to recalibrate", headers, rows, remark, role="evidence").without_empty_columns()


def of_other_meters(result: Any) -> Section:
    rows = [
        [
            row.tag,
            row.Index * (row.Index != row.tag),
            _with_sigma(row.bias, row.bias_sigma),
            significant(row.detectable_bias, 2),
            row.unit,
        ]
        for row in result.other_meters.itertuples()
    ]
    remark = "Over the last 30 days. The detectable bias would be found nine times in ten."
    headers = ["Tag", "Name", ">Mean bias", ">Detectable bias", "Unit"]
    return Section("The other meters", headers, rows, remark, role="evidence").without_empty_columns()
