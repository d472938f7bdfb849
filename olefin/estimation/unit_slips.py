"""Readings that would be about right in another unit than their tags'.

They are held against the plant file's own values, because a fit bends towards whatever it is given.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pyomo.environ as pyo

from olefin.errors import SolveError
from olefin.estimation.measurements import Measurement
from olefin.estimation.reconciliation import Reconciliation
from olefin.flowsheets.plant import Plant
from olefin.messages import Notice, listing
from olefin.plant_data.units import MASS_FRACTION, MOLE_FRACTION, PRESSURE, Kind, Unit, parse_unit

_FAR = 0.15  # as a share of the usual value; a plant may well run nearer than this to its file
_NEARER = 5  # times, in the right unit
_SOMEWHAT_NEARER = 2.5  # for gauge and absolute, or moles and mass, which differ by less than other units
_SIGMAS = 5  # from the usual value; a nearer reading may be noise


def usual_value(plant: Plant, quantity: str) -> float:
    """Return a quantity at the plant file's values, in SI."""
    if not (plant.quantities[quantity].is_input or plant.simulator.is_solved):
        plant.initialize()
    return float(pyo.value(plant.quantities[quantity].expression))


def distance(reading: float, value: float) -> float:
    """Measure how far apart two values are, as the logarithm of their ratio."""
    return abs(math.log(reading / value)) if reading * value > 0 else math.inf


def better_unit(plant: Plant, name: str, reading: float) -> str:
    """Find the unit in which a tag's reading would be about its usual value. Empty if none is better than its own."""
    tag = plant.tags[name]
    kind, value = plant.quantities[tag.quantity].kind, usual_value(plant, tag.quantity)
    if (own := distance(tag.unit.to_si(reading), value)) <= _FAR:
        return ""
    if kind == PRESSURE:  # first, since bar and kgf/cm2 cannot be told apart
        other = Unit("", tag.unit.factor, 0.0 if tag.unit.offset else PRESSURE.unit.offset)
        if distance(other.to_si(reading), value) < own / _SOMEWHAT_NEARER:
            return f"{'absolute' if tag.unit.offset else 'gauge'} pressure"
    units = (parse_unit(spelling, kind) for spelling in kind.spellings)
    least, best = min((distance(unit.to_si(reading), value), unit.name) for unit in units)
    return best if least < min(own / _NEARER, math.log(2)) else ""


def unit_hint(plant: Plant, name: str, reading: float) -> str:
    """Suggest a better unit for a reading, as the end of a message. Empty if there is none."""
    return f". Is it in {unit}?" if (unit := better_unit(plant, name, reading)) else ""


def unit_slips(plant: Plant, meters: Sequence[Measurement]) -> dict[tuple[str, str], list[str]]:
    """Group the tags that would fit in another unit, by that unit and their own."""
    slips = defaultdict(list)
    for meter in meters:
        usual = meter.unit.from_si(usual_value(plant, plant.tags[meter.name].quantity))
        if abs(meter.value - usual) > _SIGMAS * meter.sigma and (
            unit := better_unit(plant, meter.name, meter.value)
        ):
            slips[unit, meter.unit.name].append(meter.name)
    for kind, other in ((MOLE_FRACTION, MASS_FRACTION), (MASS_FRACTION, MOLE_FRACTION)):
        for name in _on_other_basis(plant, meters, kind):
            slips[other.unit.name, kind.unit.name].append(name)
    return slips


def wrong_units(
    plant: Plant, meters: Sequence[Measurement], result: Reconciliation, has_many_suspects: bool
) -> list[Notice]:
    """Warn of the wrong units that may explain a doubtful fit.

    If it passes without those tags, that is only a caution.
    """
    is_poor = has_many_suspects or result.passes_global_test is False
    if not (is_poor or result.suspects):
        return []
    found = []
    for (unit, stated), names in unit_slips(plant, meters).items():
        if is_poor or set(names) & set(result.suspects):
            words = f"{_words(names, unit, stated)}. Check the unit in {plant.source}"
            if unit in (MOLE_FRACTION.unit.name, MASS_FRACTION.unit.name) and (
                twin := _twin(plant, names[0])
            ):
                words += f", where a quantity in {plant.quantities[twin].kind.unit.name} is named like {twin}"
            subject = names[0] if len(names) == 1 else ""
            is_harmless = not is_poor and result.table.loc[names, "set_aside"].all()
            found.append(Notice(f"{words}.", "wrong_unit", subject, "caution" if is_harmless else ""))
    return found


@contextmanager
def naming_slips(plant: Plant, meters: Sequence[Measurement]) -> Iterator[None]:
    """Add likely wrong units to the error of a fit that fails.

    The model must be back at the plant file's values by then.
    """
    try:
        yield
    except SolveError as error:
        if not plant.simulator.is_solved or not (slips := unit_slips(plant, meters)):
            raise
        words = "; ".join(_words(names, *units) for units, names in slips.items())
        raise SolveError(f"{error}. {words}", error.status) from None


def _words(names: list[str], unit: str, stated: str) -> str:
    return f"{listing(names)} would fit in {unit}, not {stated}"


def _twin(plant: Plant, name: str) -> str:
    """Name the mass fraction for a tag that reads a mole fraction, or the reverse. Empty if there is none."""
    stream, _, species = plant.tags[name].quantity.rpartition(".")
    twin = (
        f"{stream.removesuffix('.mass')}.{species}"
        if stream.endswith(".mass")
        else f"{stream}.mass.{species}"
    )
    return twin if twin in plant.quantities else ""


def _on_other_basis(plant: Plant, meters: Sequence[Measurement], kind: Kind) -> Iterator[str]:
    """Yield the tags of mole fractions that would fit as mass fractions, or the reverse, judged by whole streams."""
    streams = defaultdict(list)
    for meter in meters:
        quantity = plant.tags[meter.name].quantity
        if plant.quantities[quantity].kind == kind and _twin(plant, meter.name):
            streams[quantity.rpartition(".")[0]].append(meter)
    for own in streams.values():
        read = [meter.unit.to_si(meter.value) for meter in own]
        usual = [usual_value(plant, plant.tags[meter.name].quantity) for meter in own]
        noise = math.hypot(*(meter.sigma * meter.unit.factor for meter in own))
        if (misfit := math.dist(read, usual)) > max(_FAR * math.hypot(*usual), _SIGMAS * noise):
            twins = [usual_value(plant, _twin(plant, meter.name)) for meter in own]
            if math.dist(read, twins) < misfit / _SOMEWHAT_NEARER:
                yield from (meter.name for meter in own)
