"""The check and the valuation of a plan from its tables, without the optimisation model."""

from collections.abc import Iterator

import pandas as pd

from olefin.optimization.scheduling.dated.data import PlanData
from olefin.optimization.scheduling.dated.settlement import Settlement
from olefin.optimization.scheduling.dated.tables import SET_POINT_COLUMNS, timeline_of
from olefin.optimization.scheduling.linear_plant import in_words

_NEAR = 1e-5  # the solver's rounding, with room to spare
_LEVEL = 1e-4  # of a tank's size; its level sums the rounding of all periods


def faults_of(data: PlanData, periods: pd.DataFrame, plant: pd.DataFrame, money: Settlement) -> Iterator[str]:
    """Yield each rule or limit of the reduced model that the plan's tables break."""
    for name, own in periods.groupby("furnace", sort=False):
        yield from _of_furnace(data, name, own)
    for t, (day, now) in enumerate(periods.groupby("start_day")):
        runs = now[now["kind"] == "run"]
        if not data.fewest(t) <= len(runs) <= (0 if t in data.stops else data.running[1]):
            yield f"{len(runs)} furnaces run on day {day:g}"
        if (now["kind"] == "decoke").sum() > data.most_decokes(t):
            yield f"too many decokes on day {day:g}"
        # Furnaces that hold one conversion need not have one outlet temperature.
        for header, own in runs.groupby("feed") if data.is_per_header else ():
            if any(own[column].max() - own[column].min() > 100 * _NEAR for column in SET_POINT_COLUMNS[1:]):
                yield f"the furnaces on {header} differ on day {day:g}"
    for limit, value, _ in money.checks:
        if limit.beyond(value) > _NEAR * max(limit.value, 1000):
            yield f"{in_words(limit)} is broken"
    levels = {name: tank.start for name, tank in data.tanks.items()}
    for row, bounds in zip(plant.to_dict("records"), data.bounds, strict=True):
        traded = {tank.quantity: row[f"{name}.traded"] for name, tank in data.tanks.items()}
        for bound in bounds:
            if bound.beyond(traded.get(bound.name, row[bound.name])) > _NEAR * max(abs(bound.value), 100):
                yield f"{in_words(bound)} is broken on day {row['start_day']:g}"
        for name, tank in data.tanks.items():
            levels[name] += (
                tank.sign
                * 24
                * (row["end_day"] - row["start_day"])
                * (row[tank.quantity] - traded[tank.quantity])
            )
            least = max(tank.low, tank.end) if row["end_day"] == data.edges[-1] else tank.low
            if not least - _LEVEL * tank.high <= levels[name] <= (1 + _LEVEL) * tank.high:
                yield f"the {name} tank holds {levels[name]:.0f} t on day {row['end_day']:g}"


def _of_furnace(data: PlanData, name: str, periods: pd.DataFrame) -> Iterator[str]:
    start, outages = data.starts.get(name), [days for own, *days in data.outages if own == name]
    is_clean, coke = start is None and name not in data.coked, data.coked.get(name, {})
    for bar in timeline_of(periods).to_dict("records"):
        first, last = bar["start_day"], bar["end_day"]
        place, is_cut = f"{name} on day {first:g}", last == data.edges[-1]
        if bar["kind"] in ("run", "decoke") and any(begin < last and end > first for begin, end in outages):
            yield f"{place} works during its outage"
        if bar["kind"] == "decoke":
            is_clean = True
            if last - first < data.decoking_days - _NEAR and not is_cut:
                yield f"{place} is decoked too briefly"
        if bar["kind"] != "run":
            continue
        goes_on = start is not None and first == 0 and bar["feed"] == start.header
        if not (is_clean or goes_on or bar["feed"] in coke):
            yield f"{place} starts without a decoke"
        is_cut = is_cut or data.is_out(name, int(data.edges.searchsorted(last)))
        if last - first < data.shortest_run - _NEAR and not (goes_on or is_cut):
            yield f"{place} runs too briefly"
        wear = start.wear if start and goes_on else 0.0 if is_clean else coke.get(bar["feed"], 0.0)
        is_clean, coke = False, {}
        for row in periods[periods["start_day"].between(first, last, "left")].to_dict("records"):
            if (duty := data.duties.get((name, row["feed"]))) is None or row["feed"] != bar["feed"]:
                yield f"{place} cannot crack {row['feed']}"
                return
            for column, span in zip(SET_POINT_COLUMNS, duty.set_points.T, strict=True):
                if not span.min() - _NEAR <= row[column] <= span.max() + _NEAR:
                    yield f"{place} leaves its range of {column}"
            if not row["wear_per_day"] > 0:
                yield f"{place} runs without wear"
            wear += row["wear_per_day"] * (row["end_day"] - row["start_day"])
            if wear + data.margin * row["wear_per_day"] > 1 + _NEAR or wear > row["wear_allowed"] + _NEAR:
                yield f"{name} passes the end of its run by day {row['end_day']:g}"


def earnings_of(data: PlanData, periods: pd.DataFrame, plant: pd.DataFrame, money: Settlement) -> pd.Series:
    """Sum the plan's earnings. What the tanks gain counts at its price, as if sold or not bought."""
    timeline, wear = timeline_of(periods), 0.0
    for name, bars in timeline.groupby("furnace"):
        work = bars[bars["kind"].isin(["run", "decoke"])]
        if bars["kind"].iloc[-1] == "run":
            wear += periods.loc[periods["furnace"] == name, "wear_allowed"].iloc[-1]
        elif work["kind"].iloc[-1] == "run" if len(work) else name in data.starts:
            wear += 1  # it still waits for its decoke
        elif work.empty:
            wear += data.idle_wear(name)
    flat = (24 * (plant["end_day"] - plant["start_day"]) * plant["profit"]).sum()
    queue = data.downtime_cost * max(wear - data.staggered_wear, 0.0)
    items = {
        "operation": flat + money.more.sum() + money.stock,
        "decokes": -data.decoking_cost * (timeline["kind"] == "decoke").sum(),
        "coke_left": -data.wear_price * (wear - data.first_wear) - queue,
    }
    return pd.Series(
        items | ({"shortfalls": -money.contracts["shortfall_paid"].sum()} if len(money.contracts) else {})
    )
