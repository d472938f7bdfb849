"""What the words in the header of a historian export stand for."""

import re

from olefin.plant_data.conditioning.quality import QUALITY_HEADERS
from olefin.plant_data.files.tables import Column, fold
from olefin.plant_data.files.unit_rows import UNIT_LABELS, bare_unit

TIME, TAG, VALUE, QUALITY, UNIT, REMARK = "time", "tag", "value", "quality", "unit", "remark"

TIME_HEADERS = frozenset(["time", "timestamp", "time stamp", "date", "datetime", "date time", "date/time"])
CLOCK_HEADERS = frozenset(["time", "time of day", "hora", "zeit", "uhrzeit", "heure"])
_WORDS = {
    TIME: "ts|ip trend time|date and time|date & time|date-time|date&time|date / time|time of day|"
    "sample time|event time|"
    "source timestamp|sourcetimestamp|data|hora|data/hora|data hora|datum|zeit|uhrzeit|zeitstempel|fecha|heure",
    TAG: "tag|tags|tag name|tagname|name|point|pi point|point name|item|item id|node id|nodeid|variable|signal",
    VALUE: "value|values|val|ip trend value|reading|average|avg|valor|wert|valeur",
    REMARK: "description|descriptor|desc|ip description|comment|comments|remark|remarks|annotation|annotations|"
    "annotated|substituted|number of values|count",
}
_ROLES = {word: role for role, words in _WORDS.items() for word in words.split("|")}
_ROLES |= dict.fromkeys(TIME_HEADERS, TIME) | dict.fromkeys(UNIT_LABELS, UNIT)
_ROLES |= dict.fromkeys(QUALITY_HEADERS, QUALITY)
_ZONED = re.compile(r"(?:(utc|gmt|local) ?)?(.*?)(?: ?(utc|gmt|local))?")
_SUFFIX = re.compile(
    r"(.+?)[-._: /]+(time ?stamp|time|value|quality|status|validity|valid|confidence|questionable|percent good)",
    re.IGNORECASE,
)
# Rows about the tags, which may hold numbers, between the header and the samples.
ROW_LABELS = frozenset(["min", "max", "minimum", "maximum", "zero", "span", "low", "high", "type", "step"])
# A recorder names its columns in rows of their own: by channel, and then by what it kept of each interval.
CHANNEL_LABELS = frozenset(["ch", "ch.", "ch no", "ch no.", "channel", "channel no", "channel no.", "kanal"])
STATISTICS = frozenset(["min", "max", "minimum", "maximum", "ave", "avg", "average", "mean", "inst", "sum"])


def word_of(header: str) -> str:
    return fold(Column(0, header).name).rstrip(":").strip()


def role_of(header: str) -> str | None:
    """Return what a header stands for, or None if it may be a tag's name."""
    word = word_of(header)
    if word in _ROLES:
        return _ROLES[word]
    zoned = _ZONED.fullmatch(word)
    return TIME if zoned and _ROLES.get(zoned[2]) == TIME else None


def split_suffix(header: str) -> tuple[str, str] | None:
    """Split a header such as "FI-101.Quality" into the tag and the word."""
    match = _SUFFIX.fullmatch(Column(0, header).name)
    return (match[1], fold(match[2])) if match else None


def zone_in(header: str) -> str | None:
    """Find what may be a zone in a header such as "time (Europe/Berlin)" or "time_utc"."""
    if re.search(r"^(utc|gmt)|(utc|gmt)$", word_of(header)) and role_of(header) == TIME:
        return "UTC"
    return Column(0, header).unit or bare_unit(header)
