"""The units of a balance, which may be of mass, moles, volume or energy: its rates, and the amounts that they pass."""

from collections import Counter
from collections.abc import Sequence

from olefin.errors import InputError
from olefin.plant_data.unit_spelling import Measure, doubt_about, measure_of
from olefin.plant_data.unit_table import Dimension

_AMOUNTS = {
    Dimension(mass=1): "t",
    Dimension(amount=1): "kmol",
    Dimension(length=3): "m3",
    Dimension(standard_volume=1): "",  # its own
    Dimension(energy=1): "MWh",
}


def _measure(unit: str) -> tuple[Measure, Dimension]:
    """Parse the unit of a flow or an amount. Also return the dimension of what flows."""
    own = measure.dimension if (measure := measure_of(unit)) else None
    if measure and isinstance(own, Dimension) and own.time in (0, -1) and own._replace(time=0) in _AMOUNTS:
        return measure, own._replace(time=0)
    cause = f", since {doubt}" if (doubt := doubt_about(unit)) else ""
    raise InputError(f"'{unit}' is no unit of a flow or an amount{cause}; write it like t/h, m3/h, MW or t")


def is_amount(unit: str) -> bool:
    measure, amount = _measure(unit)
    return measure.dimension == amount


def factor_to(unit: str, rate: str) -> float:
    """Return the factor to `rate` from another rate, or from an amount in each hour."""
    (own, what), (other, wanted) = _measure(unit), _measure(rate)
    if (what, own.standard) != (wanted, other.standard):
        raise InputError(f"'{unit}' cannot be added to the flows in {rate} without a density or the like")
    return own.size / (3600 if is_amount(unit) else 1) / other.size


def ratio_of(stated: str, unit: str) -> float:
    """Return the factor from the unit that a data file states to a tag's own."""
    own, other = measure_of(stated), measure_of(unit)
    if not (own and other and (own.dimension, own.standard) == (other.dimension, other.standard)):
        raise InputError(f"it is in '{stated}' here, which cannot be converted to its {unit}")
    return own.size / other.size


def common_rate(units: Sequence[str]) -> str:
    """Pick the commonest rate among these units, or if all are amounts, the commonest of those per hour."""
    rates = [unit for unit in units if not is_amount(unit)] or [f"{unit}/h" for unit in units]
    return Counter(rates).most_common(1)[0][0]


def amount_of(rate: str) -> tuple[str, float]:
    """Return the unit of a rate's totals, and how much of it passes in an hour. An unknown rate is "x h"."""
    try:
        measure, what = _measure(rate)
    except InputError:
        return f"{rate or 'flow'} x h", 1.0
    above = measure_of(name := rate.partition("/")[0].strip())
    name = name if above and above.dimension == what else _AMOUNTS[what] or measure.standard
    return name, 1 / factor_to(name, rate)
