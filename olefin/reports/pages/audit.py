"""What the moves earned, beside what they were promised to."""

from datetime import datetime, timedelta
from typing import Any

from olefin.reports.drawing.charts import BLUE, GREY, ORANGE, Chart, axis, dots
from olefin.reports.page import Page, Part, Tile
from olefin.reports.tables.audit import of_audit
from olefin.reports.tables.sections import number


def audit_page(audit: Any) -> Page:
    done, money, tiles = audit.moves[audit.moves["status"] == "ok"], f"{audit.currency}/h", []
    if audit.gain is not None:
        tone: Any = "good" if audit.gain_low > 0 else "bad" if audit.gain_high < 0 else "caution"
        earned = f"{number(audit.gain, 0, '+')} ± {number(audit.gain_high - audit.gain, 0)} {money}"
        tiles = [
            Tile("The moves earned", earned, "by the meters, with its 95 % interval", tone),
            Tile("They were promised", f"{number(audit.promised, 0, '+')} {money}", "by the model"),
        ]
    times = [time[:19] for time in done["time"]]
    bars = {"error_y": {"array": done["gain_high"] - done["gain"], "color": GREY}}
    traces = [
        dots("metered", times, done["gain"], BLUE) | bars,
        dots("promised", times, done["promised"], ORANGE, symbol="diamond"),
    ]
    y = axis(money, rangemode="tozero")
    x = axis("Time", type="date")
    if len(set(times)) == 1:  # plotly would show one move on a scale of milliseconds
        x["range"] = [(datetime.fromisoformat(times[0]) + timedelta(hours=h)).isoformat() for h in (-12, 12)]
    chart = Chart("gains", "Each move's gain", traces, x, y, width="whole")
    return Page("Audit of the moves", audit.summary(), [Part("The moves", [chart, *of_audit(audit)])], tiles)
