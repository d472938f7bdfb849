"""An optimum: the next move first, then where it leads, then all that it rests on."""

from dataclasses import replace
from typing import Any

import pandas as pd

from olefin.plant_data.uncertainty import HALF_WIDTH_95
from olefin.reports.drawing.charts import bars
from olefin.reports.page import Page, Part, Tile, Tone
from olefin.reports.pages.flowsheet import plant_diagram
from olefin.reports.pages.general import heading, titled
from olefin.reports.pages.plant import closures_of, coils_of
from olefin.reports.pages.reconciliation import evidence_of, trust_of
from olefin.reports.tables.optimum import gain_of, is_a_move, of_move, of_optimum
from olefin.reports.tables.sections import Section, in_words

_INTERVAL = "95 %, from the errors of readings, priors and the model. Errors of prices come on top."


def optimum_page(best: Any) -> Page:
    state, now, then = best.reconciliation, best.current, best.optimum
    setpoints, limits, equipment, products, profit = of_optimum(best)
    money, changes = f"{then.currency}/h", (then.earnings - now.earnings).rename(in_words)
    changes = changes[changes.abs() >= 0.5].sort_values(ascending=False)
    of_bars = "How the profit changes" if best.objective else "Where the gain comes from"
    gain = bars("profit", of_bars, pd.DataFrame({money: changes}), money, is_change=True)
    evidence = evidence_of(state) if state else []
    targets = _moves(setpoints, list(dict.fromkeys(then.coils["furnace"])))
    move, back_offs = of_move(best)
    parts = [
        Part("Back-offs", [back_offs]),
        Part("Where the moves lead: the optimum", targets, is_folded=best.verdict == "do_not_act"),
        Part("Flowsheet at the optimum", [plant_diagram(then, state, now, best.active_limits["name"])]),
        *evidence[:1],
        Part("Limits and their worth", [limits, equipment]),
        coils_of(then, now),
        Part("Profit and closures", [profit, gain, products, closures_of({"Current": now, "Optimum": then})]),
        *evidence[1:],
    ]
    title = "No next move" if best.verdict == "do_not_act" else "Next move"
    tiles = _objective_tiles(best) if best.objective else [*_move_tiles(best), *_optimum_tiles(best)]
    tiles.append(trust_of(state))
    return Page(title, _summary(best), parts, tiles, [move], state.source if state else "")


def _gain(best: Any) -> str:
    """Format the gain as the difference of the two profits as they are shown."""
    return f"{round(best.profit) - round(best.current.profit):+,} {best.optimum.currency}/h"


def _summary(best: Any) -> str:
    if best.next_move is None:
        return "No next move is offered. The optimum below is not to be entered in one step."
    if not is_a_move(best.next_move):
        return "Keep the set points as they are."
    gain = gain_of(best.move_gain, None, best.optimum.currency)
    if own := best.objective:
        change = own.change_to(own.next_move)
        return f"The next move seeks {own.words}, and changes that by {change}. Profit changes by {gain}."
    if round(best.move_gain) > 0:
        return f"The next move is expected to add {gain.removeprefix('+')} to the profit."
    return f"The next move is for the plant's limits, and changes the profit by {gain}."


def _move_tiles(best: Any) -> list[Tile]:
    if not is_a_move(best.next_move):
        return []
    sigma = best.move_gain_sigma
    tone: Tone = "caution" if sigma is None or abs(best.move_gain) <= HALF_WIDTH_95 * sigma else ""
    gain = gain_of(best.move_gain, sigma, best.optimum.currency).replace("+/-", "±")
    detail = "There is no estimate of its error." if sigma is None else _INTERVAL
    return [Tile("The next move earns", gain, detail, tone)]


def _optimum_tiles(best: Any) -> list[Tile]:
    now, money = best.current.profit, f"{best.optimum.currency}/h"
    details = [
        f"Profit {now:,.0f} → {best.profit:,.0f}" + (f" ({100 * best.gain / now:+.1f} %)" if now > 0 else "")
    ]
    if best.gain_sigma is not None:
        noise = ", so it is within the noise" * best.is_within_noise
        details.append(f"The gain is known to ± {HALF_WIDTH_95 * best.gain_sigma:,.0f}{noise}")
    if best.profit_at_current_feed is not None and best.profit_at_current_feed < best.profit:
        details.append(f"With no more fresh feed than now: {best.profit_at_current_feed - now:+,.0f} {money}")
    tone: Tone = "caution" if best.is_within_noise else ""
    return [Tile("The optimum, where the moves lead", _gain(best), ". ".join(details) + ".", tone)]


def _objective_tiles(best: Any) -> list[Tile]:
    own, tiles = best.objective, []
    if is_a_move(best.next_move):
        sigma = own.move_sigma
        tone: Tone = (
            "caution" if sigma is None or abs(own.next_move - own.current) <= HALF_WIDTH_95 * sigma else ""
        )
        detail = "There is no estimate of its error." if sigma is None else _INTERVAL.partition(". ")[0] + "."
        change = own.change_to(own.next_move, sigma).replace("+/-", "±")
        tiles.append(Tile(f"The next move changes {own.name} by", change, detail, tone))
    detail = (
        f"{own.shown(own.current)} → {own.shown(own.optimum)} {own.unit}. Profit changes by {_gain(best)}."
    )
    change = own.change_to(own.optimum, own.sigma).replace("+/-", "±")
    return [
        *tiles,
        Tile(f"The optimum: {own.words}", change, detail, "caution" if best.is_within_noise else ""),
    ]


def _moves(setpoints: Section, furnaces: list[str]) -> list[Section]:
    """Rearrange the set points with a row for each furnace, so that the whole optimum is seen at once."""
    rows = {name: cells for name, *cells in setpoints.rows}
    first = f"{furnaces[0]}."
    keys = [name.removeprefix(first) for name in rows if name.startswith(first)]
    keys = [key for key in keys if all(f"{furnace}.{key}" in rows for furnace in furnaces)]
    # A column can have only one unit.
    keys = [key for key in keys if len({rows[f"{furnace}.{key}"][3] for furnace in furnaces}) == 1]
    headers = ["Furnace"]
    for key in keys:
        headers += [">" + titled(heading(key), rows[first + key][3]), ">Change"]
    by_furnace = [
        [furnace, *(cell for key in keys for cell in _move(*rows.pop(f"{furnace}.{key}")[:3]))]
        for furnace in furnaces
    ]
    others = [[name, *_move(*cells[:3]), cells[3]] for name, cells in rows.items()]
    return [
        replace(setpoints, title="Furnaces, now → optimum", headers=headers, rows=by_furnace),
        Section(
            "Feeds and other set points",
            ["Name", ">Now → optimum", ">Change", "Unit"],
            others,
            has_own_units=True,
        ),
    ]


def _move(now: str, optimum: str, change: str) -> list[str]:
    return [now, "keep"] if now == optimum else [f"{now} → {optimum}", change]
