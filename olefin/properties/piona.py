"""A naphtha's analysis by family and carbon number, as shares of the lumps that a reaction scheme has."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from olefin.errors import InputError
from olefin.messages import Notice, listing
from olefin.plant_data.toml_file import at
from olefin.plant_data.units import MASS_FRACTION, parse_value
from olefin.properties.mechanism import Mechanism

FAMILY_NAMES = {"P": "n_paraffins", "I": "isoparaffins", "O": "olefins", "N": "naphthenes", "A": "aromatics"}
_KEY = re.compile(r"([PIONA])([1-9]\d?)(\+|-\d{1,2})?", re.IGNORECASE | re.ASCII)
_FEWEST_CARBONS = {"P": 1, "I": 4, "O": 2, "N": 3, "A": 6}
_SUMS, _ROUNDING, _USUAL_GAP = (90.0, 105.0), 0.05, 6.0  # wt%; a laboratory leaves some peaks unnamed
_MUCH, _MOST = 0.15, 0.5  # of the feed, at carbon numbers that the scheme lacks
_GAS_OIL, _MOST_GAS_OIL = 15, 0.05  # carbons, and their share
_LAST_DIGIT = 0.011  # wt%, by which a subtotal printed to two decimals may miss the sum of its parts


@dataclass(frozen=True)
class Lumped:
    """An analysis in a reaction scheme's lumps. The shares are by mass, and add up to one."""

    shares: dict[str, float]  # of each of the scheme's lumps, such as P5, with the zeros
    mass_fractions: dict[str, float]  # of the species that stand for them, without the zeros
    warnings: tuple[Notice, ...]


def piona_key(name: str) -> tuple[str, int] | None:
    """Read the family's letter and the carbon number from a key such as P5, N6-1 or A10+, or else give None."""
    found = _KEY.fullmatch(name.strip())
    return (found[1].upper(), int(found[2])) if found else None


def lumps_of(mechanism: Mechanism) -> dict[str, str]:
    """Give the species that stands for each lump, and refuse kinetics that have none."""
    if not mechanism.piona:
        raise InputError(
            f'the {mechanism.name} kinetics have no lumps for a naphtha; use kinetics = "full_calibrated"'
        )
    return mechanism.piona


def lump_for(name: str, mechanism: Mechanism) -> str:
    """Find the scheme's lump that takes a key's mass: its own, or else the nearest of its family."""
    if (key := piona_key(name)) is None:
        raise InputError("write a family's letter (P, I, O, N or A) and a carbon number, as in I6 or N6-1")
    family, carbons = key
    if carbons < _FEWEST_CARBONS[family]:
        raise InputError(f"there are no {_words(family)} with {carbons} carbons")
    if not (own := [int(lump[1:]) for lump in lumps_of(mechanism) if lump[0] == family]):
        raise InputError(f"the {mechanism.name} kinetics have no lump for {_words(family)}")
    if name.strip().endswith("+") and carbons < max(own):
        raise InputError(f"give each carbon number by itself, up to {family}{max(own)}")
    return f"{family}{min(own, key=lambda n: (abs(n - carbons), n))}"


def weight_percent(given: Any) -> float:
    """Read an entry such as 17.2 or "17.2 wt%" as a number in wt%."""
    if isinstance(given, bool) or not isinstance(given, int | float | str):
        raise InputError(f"should be a number in wt%, not {given!r}")
    try:
        value = float(given)
    except OverflowError:
        value = math.inf
    except ValueError:
        value = 100 * parse_value(given, MASS_FRACTION)
    if not 0 <= value <= 100:
        raise InputError(f"{given} is not between 0 and 100 wt%")
    return value


def lumped(analysis: Mapping[str, Any], mechanism: Mechanism) -> Lumped:
    """Share an analysis out among a scheme's lumps.

    Parameters
    ----------
    analysis : mapping
        Shares in wt%, by keys such as P5, I6, O5, N6 and A8. Split ones, such as N6-1 and N6-2, add up.
    mechanism : Mechanism
        A carbon number that it lacks counts, by mass, as the nearest lump of the same family.

    Raises
    ------
    InputError
        If a key or a value cannot be read, the sum is far from 100, or the feed is no naphtha.
    """
    species, given = lumps_of(mechanism), dict[str, float]()
    shares, beyond, gas_oil = dict.fromkeys(species, 0.0), dict[str, float](), 0.0
    for name, entry in analysis.items():
        with at(name):
            if (spelt := str(name).strip().upper()) in given:
                raise InputError("this is given twice")
            key = piona_key(spelt)
            given[spelt] = value = weight_percent(entry) if key else math.nan
            if value:  # a laboratory's table has a zero for what cannot exist
                shares[lump := lump_for(spelt, mechanism)] += value
                assert key is not None
                beyond |= {spelt: value} if int(lump[1:]) != key[1] else {}
                gas_oil += value * (key[1] >= _GAS_OIL)
    _refuse_subtotals(given)
    total = math.fsum(given.values())
    warnings = [*_on_sum(total), *_on_range(beyond, gas_oil, total), *_on_branching(shares)]
    shares = {lump: value / total for lump, value in shares.items()}
    return Lumped(shares, {species[lump]: x for lump, x in shares.items() if x}, tuple(warnings))


def _words(family: str) -> str:
    return FAMILY_NAMES[family].replace("_", "-")


def _refuse_subtotals(given: Mapping[str, float]) -> None:
    parts = defaultdict(list)
    for name in (name for name in given if "-" in name and given[name]):
        parts[name.partition("-")[0]].append(name)
    for whole, names in parts.items():
        if given.get(whole) and abs(given[whole] - sum(given[name] for name in names)) < _LAST_DIGIT:
            raise InputError(f"{whole} is the sum of {' and '.join(names)}; give it or its parts, not both")


def _on_sum(total: float) -> list[Notice]:
    words = f"the analysis adds up to {total:.4g} wt%"
    if not _SUMS[0] <= total <= _SUMS[1]:
        hint = "; write it in wt%, not in fractions" * (_SUMS[0] <= 100 * total <= _SUMS[1])
        raise InputError(f"{words}, and must come to between {_SUMS[0]:g} and {_SUMS[1]:g}{hint}")
    if abs(total - 100) <= _ROUNDING:
        return []
    is_usual = -1 <= 100 - total <= _USUAL_GAP
    return [
        Notice(f"{words}, and was scaled to 100", "scaled_analysis", severity="" if is_usual else "caution")
    ]


def _on_branching(shares: Mapping[str, float]) -> list[Notice]:
    """Warn of a PONA analysis, whose paraffins would all count as normal ones and make too much ethylene."""
    families = {lump[0] for lump, share in shares.items() if share}
    words = "the analysis has no isoparaffins, so all its paraffins count as normal ones, which give more ethylene"
    return [Notice(words, "no_isoparaffins")] * ({"P", "N"} <= families and "I" not in families)


def _on_range(beyond: Mapping[str, float], gas_oil: float, total: float) -> list[Notice]:
    share, names = sum(beyond.values()) / total, listing(sorted(beyond, key=lambda n: -beyond[n]), 4)
    words = f"{100 * share:.3g} wt% has carbon numbers that the kinetics lack ({names})"
    if share > _MOST or (share > 0 and gas_oil / total > _MOST_GAS_OIL):
        raise InputError(f"this is no naphtha: {words}")
    words += ", and counts as each family's nearest lump"
    return [Notice(words, "beyond_lumps")] * (share > _MUCH)
