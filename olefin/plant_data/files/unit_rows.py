"""Telling a row of units, under or over a header, from a row of other words."""

import re

from olefin.plant_data.unit_spelling import plain
from olefin.plant_data.units import kinds_of

UNIT_LABELS = {"unit", "units", "uom", "eu", "eng unit", "eng units", "engunits", "engineering unit"}
UNIT_LABELS |= {
    "engineering units",
    "ip eng units",
    "unit of measure",
    "unidade",
    "unidad",
    "einheit",
    "unité",
}

_WORDS = (
    "kg g t te ton tons tonne tonnes mt kt lb lbs klb tph s sec min h hr hour hours d day days y yr year "
    "c f k degc degf degk deg rad bar barg bara mbar pa kpa kpag kpaa mpa mpag psi psig psia atm kgf abs a "
    "mmhg m cm mm km in ft nm sm scf l gal gpm bbl mol kmol mole wt vol mass v pct ppm ppmv ppmw ppb "
    "w kw mw gw kwh mwh j kj mj gj cal kcal gcal btu mmbtu cp rpm hz kv usd eur brl per "
    "us r gbp cny jpy inr tpd tpa kta pph bpd cfm"
)
_NO_UNIT = r"[-\u2013\u2014\u2212]{1,3}"
_KNOWN = frozenset(_WORDS.split())
_DATE_PATTERN = re.compile(r"(?:(?:yy|mm|dd|hh|ss|utc|local)[-/:. T]*)+", re.IGNORECASE)


def is_unit(text: str) -> bool:
    if re.fullmatch(rf"\[.*\]|\(.*\)|{_NO_UNIT}|[$€£] ?1?,?000", text) or _DATE_PATTERN.fullmatch(text):
        return True
    if is_plainly_unit(text):
        return True
    if not re.fullmatch(r"(?:1/|[^\W\d]|[%°$€£¥₹])[-\w%°$€£¥₹/*·^(). ]*", text := plain(text)):
        return False
    # Other digits and hyphens belong to names, such as F1-T-IN or C2H4.
    rest = re.sub(r"^1/|(?<=m)\^?[23]|(?<=ft|in)\^?[23]|h2o|\^?-1\b|(?<=mol)-|(?<=wt)-", " ", text.lower())
    words = re.findall(r"[a-z]+|[^\W\da-z²³º]+|[-\d]", rest)
    return all(word in _KNOWN for word in words)


def bare_unit(text: str) -> str:
    """Strip a unit of its brackets. A dash stands for no unit."""
    match = re.fullmatch(r"\[(.*)\]|\(([^()]*)\)", text)
    unit = (match[1] or match[2] or "").strip() if match else text
    return "" if re.fullmatch(f"{_NO_UNIT}|1", unit) else unit


def is_plainly_unit(text: str) -> bool:
    """Tell whether this is a known unit that could be no name or abbreviation, as AT and CP could."""
    return bool(bare_unit(text) and (len(text) > 3 or "/" in text or "°" in plain(text)) and kinds_of(text))


def without_unit(cell: str, unit: str | None) -> str:
    """Strip a cell of its column's unit, or of the sign of its currency."""
    sign = re.match(r"[A-Z]*[$€£¥₹]", unit or "")
    return cell.removesuffix(unit or "").removeprefix(sign[0] if sign else "").strip()
