"""A unit as a plant spells it, taken apart into the symbols of the table: a numerator over a denominator."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

from olefin.plant_data import unit_table as table
from olefin.plant_data.unit_table import Dimension

_LONGEST = 60  # characters
_TEMPERATURES = "|".join(table.ZEROS)
# Each is applied in turn, in any letter case, until every symbol is one word and any power is a digit after it.
_REWRITES = [
    (re.compile(pattern, re.IGNORECASE), replacement)
    for pattern, replacement in [
        (r"[_\s]+", " "),
        (r" ?(?:\^|\*\*) ?", ""),
        (r" per ", "/"),
        (r" ?/ ?", "/"),
        (r"(met|lit)er", r"\1re"),
        (rf"(?:°|\bo(?=[cf]\b)|deg(?:rees?)?\.?) ?({_TEMPERATURES})\b", r" \1"),
        (r"(?<=[/(* ])(?:delta|Δ) *", ""),
        (r"(?<=cal|btu) (?=(?:it|th|iso)\b)| (?=force\b)", ""),
        (r"\bn[. ]m3|\bm3 ?(?:\(n\)|n\b)", "Nm3"),
        (r"\b(metric|short|long|us|uk|imp|imperial|oil|std|sq|cu)\.? (?=[a-z])", r"\1"),
        (r"\bcubic (metre|foot|feet|inch)s?", r"\g<1>3"),
        (r"\b(kg|lb|g)[- ](?=mol)", r"\1"),
        (r"\b(mm|cm|m|in|ft)(?:ch(?:es)?)?\.? ?(?:h2o|w\.?[cg]\.?|aq)", r"\1wc"),
        (r"\b(mm|cm|in)(?:ch(?:es)?)? ?hg", r"\1hg"),
        (r"\b(kg|lb)(?=/(?:cm2|mm2|in2)$)", r"\1f"),  # a weight on an area
        (r"\bmpa(?=[-*·. ]+s$)", "millipascal"),
        (r"(?-i:mW)(?=/\(?m)", "milliwatt"),
        (r"(?<=[/(])(hr?)?(m2?|ft2?)(hr?)?([kcf])\b", r"\1 \2 \3 \4"),  # W/m2K
        (r"(?<=/)(hr?)([kcf])$", r"\1 \2"),
    ]
]
_TERM = re.compile(r"[-*·⋅. ()]*([^\W\d]+)(-?[123])?(?![\d])[. ()]*")
_PRESSURE_MARK = re.compile(r"(.+?)[-_ ]*[(\[]?(g|gauge|a|abs|absolute|d|diff)\.?[)\]]?", re.IGNORECASE)
_MARKS = {"g": "gauge", "a": "absolute", "d": "difference"}


@dataclass(frozen=True)
class Measure:
    size: float  # in SI, with a standard volume in cubic metres
    dimension: Dimension | str  # for a ratio, what it is a measure of
    zero: float = 0.0
    mark: str = ""  # gauge, absolute or difference, where the spelling says so
    standard: str = ""  # Nm3, Sm3 or scf


def plain(text: str) -> str:
    """Give each sign one form: ℃, º, ², ㎏ and full-width letters all have a plainer one."""
    text = re.sub("[º˚∘]", "°", text)
    return unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2013", "-").strip()


@lru_cache(1024)
def measure_of(text: str) -> Measure | None:
    """Parse a unit. Return None if it has a symbol that the table does not hold."""
    if len(text := plain(text)) > _LONGEST:
        return None
    word = "deg" if text == "°" else re.sub(r"[-\s_.()\[\]]", "", text).lower() or "-"
    if word in table.RATIOS:
        return Measure(*table.RATIOS[word])
    marked = _PRESSURE_MARK.fullmatch(text)
    if marked and (found := _product(marked[1])) and found.dimension == table.OF_PRESSURE:
        mark = _MARKS[marked[2][0].lower()]
        return replace(found, zero=table.ATMOSPHERE if mark == "gauge" else 0.0, mark=mark)
    marked = re.fullmatch(r"(?:delta|Δ)[_ ]?(.+)", text, re.IGNORECASE)
    if marked and (found := _product(marked[1])) and found.dimension == table.OF_TEMPERATURE:
        return replace(found, mark="difference")
    found = _product(text)
    if found and found.dimension == table.OF_PRESSURE and re.search(r"w\.?g\.?$", text, re.IGNORECASE):
        return replace(found, zero=table.ATMOSPHERE)  # water gauge, which serves for differences too
    return found


def doubt_about(text: str) -> str | None:
    """Say why a symbol of this unit is refused as ambiguous, if one is."""
    words = (word for word in re.findall(r"[^\W\d_]+3?", _rewritten(plain(text))) if not _symbol(word))
    return next((d for word in words if (d := table.DOUBTS.get(word, table.DOUBTS.get(word.lower())))), None)


def _rewritten(text: str) -> str:
    text = table.ABBREVIATIONS.get(text.lower(), text)
    for pattern, replacement in _REWRITES:
        text = pattern.sub(replacement, text)
    return text.strip()


def _symbol(word: str) -> str | None:
    if word in table.SYMBOLS:
        return word
    is_clear = word not in table.DOUBTS and word.lower() not in table.EXACT_CASE
    return word.lower() if is_clear and word.lower() in table.SYMBOLS else None


def _terms(text: str) -> list[tuple[str, int]] | None:
    """Split a unit into symbols, each with 1 or -1. All after the first slash is the denominator, as in W/m2.K."""
    if text.count("(") != text.count(")") or re.search(r"/.*\([^)]*/", text):
        return None
    terms = []
    for k, part in enumerate(text.split("/")):
        if not part or (_TERM.sub("", part) and (k, part) != (0, "1")):
            return None
        for name, power in _TERM.findall(part):
            # The table lists each square and cube, since MM3 or km3 is never the cube of mm or km in a plant.
            symbol = _symbol(name + power.strip("-1"))
            if symbol is None or (k and "-" in power):
                return None
            terms.append((symbol, -1 if k or "-" in power else 1))
    return terms


def _product(text: str) -> Measure | None:
    if not (terms := _terms(_rewritten(text))):
        return None
    size, powers = 1.0, [0] * len(Dimension._fields)
    for symbol, sign in terms:
        own_size, own = table.SYMBOLS[symbol]
        size = size * own_size if sign > 0 else size / own_size
        powers = [power + sign * more for power, more in zip(powers, own, strict=True)]
    standards = [table.STANDARDS[symbol] for symbol, _ in terms if symbol in table.STANDARDS]
    if not any(powers):  # kg/kg is no mol/mol
        basis = {table.OF_MASS: "mass", table.OF_AMOUNT: "moles"}.get(table.SYMBOLS[terms[0][0]][1])
        return Measure(size, f"ratio of {basis}") if basis and len(terms) == 2 else None
    if len(standards) > 1 or (len(terms) > 1 and Dimension(*powers) == table.OF_TEMPERATURE):
        return None
    zero = table.ZEROS.get(terms[0][0], 0.0) if len(terms) == 1 else 0.0
    return Measure(size, Dimension(*powers), zero, standard="".join(standards))
