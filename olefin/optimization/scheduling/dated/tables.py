"""A solved plan, as tables."""

from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from olefin.optimization.scheduling.dated.data import Pair, PlanData
from olefin.optimization.scheduling.dated.model import Operation
from olefin.optimization.scheduling.dated.runs import Dates

SET_POINT_COLUMNS = ["outlet_temperature_degC", "steam_ratio", "feed_t_per_h"]
_COLUMNS = ["furnace", "start_day", "end_day", "kind", "feed", *SET_POINT_COLUMNS]
_COLUMNS += ["wear_per_day", "wear", "wear_allowed"]


def effects_of(data: PlanData, found: Operation, pair: Pair, t: int) -> np.ndarray:
    duty = data.duties[pair]
    return found.shares[pair, t] @ duty.effects + found.fouling[pair, t] * duty.coke_effect


def plant_table(data: PlanData, found: Operation) -> pd.DataFrame:
    """Tabulate the plant's quantities by period. The profit has each trade at the reduced model's flat rate."""
    rows, linear = [], data.linear
    for t, levers in enumerate(found.levers):
        totals = np.array([linear.around(name, levers) for name in linear.names]) + data.shift(t)
        for pair in (pair for pair in data.duties if (pair, t) in found.shares):
            totals += effects_of(data, found, pair, t)[: len(totals)]
        values = dict(zip(linear.names, totals.tolist(), strict=True)) | dict.fromkeys(linear.shut, 0.0)
        for name in (name for name, lever in linear.levers.items() if lever.is_set_point):
            values[name] = float(np.clip(levers[name], *data.lever_ends(name, t)))
        for name in data.tanks:
            values |= {f"{name}.traded": found.traded[t][name], f"{name}.level": found.levels[t][name]}
        rows.append(_days(data, t) | values)
    return pd.DataFrame(rows)


def _days(data: PlanData, t: int) -> dict[str, float]:
    return {"start_day": float(data.edges[t]), "end_day": float(data.edges[t + 1])}


def furnace_table(data: PlanData, found: Operation) -> pd.DataFrame:
    """Tabulate each furnace in each period."""
    rows, wear, decokes = [], dict[str, float](), _early_decokes(data, found.dates)
    is_waiting = {name: name in data.starts for name in data.furnaces}
    for t in data.periods:
        for name in data.furnaces:
            row: dict[str, Any] = {"furnace": name, **_days(data, t), "feed": None}
            if runs := [run for run in found.runs if run.furnace == name and run.begin <= t < run.after]:
                run, is_waiting[name] = max(runs, key=found.runs.__getitem__), True
                duty, shares = data.duties[name, run.header], found.shares[(name, run.header), t]
                # Severity and steam are blended by feed, since that is what the yields add up by.
                loads = shares * duty.set_points[:, 2]
                set_points = [*(loads @ duty.set_points[:, :2] / loads.sum()), loads.sum()]
                rate = float(shares @ duty.wear_rate) * data.corrections.wear.get((name, t), 1.0)
                wear[name] = (wear[name] if t > run.begin else run.wear) + rate * data.length(t)
                allowance = np.average([own.allowance for own in runs], weights=[found.runs[r] for r in runs])
                allowed = run.wear + allowance * (data.edges[t + 1] - data.edges[run.begin])
                row |= {
                    "kind": "run",
                    "feed": run.header,
                    **dict(zip(SET_POINT_COLUMNS, set_points, strict=True)),
                }
                row |= {"wear_per_day": rate, "wear": wear[name], "wear_allowed": allowed}
            elif any((name, t - k) in decokes for k in range(data.decoking_periods)):
                row["kind"], is_waiting[name] = "decoke", False
            else:
                row["kind"] = (
                    "outage" if data.is_out(name, t) else "waiting" if is_waiting[name] else "standby"
                )
            rows.append(row)
    return pd.DataFrame(rows, columns=_COLUMNS)


def _early_decokes(data: PlanData, dates: Dates) -> set[tuple[str, int]]:
    """Move each decoke as early as it can go. Waiting is free in the model, but no plant would wait."""
    decokes, down = set(dates.decoke), data.decoking_periods
    for first, name in sorted((t, name) for name, t in decokes):
        decokes.remove((name, t := first))
        while (
            t
            and not data.has_outage(name, t - 1)
            and not any((name, h, t - 1) in dates.on for h in data.headers)
        ):
            if sum(t - down <= k < t for _, k in decokes) >= data.most_decokes(t - 1):
                break
            t -= 1
        decokes.add((name, t))
    return decokes


def timeline_of(periods: pd.DataFrame) -> pd.DataFrame:
    """Merge each furnace's periods into the bars of a Gantt chart."""
    bars = []
    for name, own in periods.groupby("furnace", sort=False):
        for kind, group in groupby(own.to_dict("records"), key=lambda row: row["kind"]):
            rows = list(group)
            bar = {"furnace": name, "feed": rows[0]["feed"], "kind": kind}
            bar |= {"start_day": rows[0]["start_day"], "end_day": rows[-1]["end_day"]}
            bars.append(
                bar | {column: float(np.mean([row[column] for row in rows])) for column in SET_POINT_COLUMNS}
            )
    return pd.DataFrame(bars)
