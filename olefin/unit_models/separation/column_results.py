"""What a column reports, the limits that it sets by itself, and how far its shortcut may be off."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from olefin.plant_data import units
from olefin.solvers.limit import Limit
from olefin.unit_models.declarations import ANY_FRACTION, ModelError, Quantity, Supply, flow_quantity


def column_quantities(column: Any, utilities: Mapping[str, Supply]) -> dict[str, Quantity]:
    ports = {"feed_flow": "inlet", "top_flow": "top", "bottom_flow": "bottom"}
    found = {"vapour_load": Quantity(units.SHARE, column.vapour_load)}
    found |= {key: flow_quantity(column.stream(port).flow_mass) for key, port in ports.items()}
    found |= {key: flow_quantity(column.component(key)) for key in ("vapour_flow", "reflux_flow", "boil_up")}
    found["purity"] = Quantity(units.MOLE_FRACTION, column.purity, ANY_FRACTION)
    found["reflux_ratio"] = Quantity(units.NUMBER, column.reflux_ratio)
    for key in ("top_temperature", "bottom_temperature"):
        found[key] = Quantity(units.TEMPERATURE, getattr(column, key))
    for key in ("condenser_duty", "reboiler_duty"):
        found[key] = Quantity(units.POWER, column.component(key))
    for key, difference in _approaches(column, utilities).items():
        found[key] = Quantity(units.TEMPERATURE_DIFFERENCE, difference, is_reported=False)
    return found


def column_limits(column: Any, utilities: Mapping[str, Supply]) -> Iterator[Limit]:
    name, options = "{unit}", column.options
    yield Limit("vapour_load", "max", 1.0, key="capacity")
    for key in ("reflux_flow", "boil_up"):
        yield Limit(key, "min", 0.0, words=f"{name} needs reflux and boil-up")
    words = {
        "condenser_approach": f"{name}.coolant = {options.coolant} must be the colder",
        "reboiler_approach": f"{name}.heating = {options.heating} must be the warmer",
    }
    for key in _approaches(column, utilities):
        yield Limit(key, "min", 0.0, words=words[key])


def column_errors(column: Any, sizes: Sequence[float]) -> Iterator[ModelError]:
    """Yield a shortcut method's errors, whose `sizes` are in the order below. The duties' add to the vapour's."""
    parts = (
        ("vapour", column.traffic, column.vapour),
        ("condenser duty", column.condenser, column.condenser_duty),
        ("reboiler duty", column.energy_balance, column.reboiler_duty),
        ("top temperature", column.top_boils, column.top_temperature),
        ("bottom temperature", column.bottom_boils, column.bottom_temperature),
    )
    for (name, equation, variable), size in zip(parts, sizes, strict=True):
        is_temperature = variable is column.top_temperature or variable is column.bottom_temperature
        shifts = [(equation, variable, size if is_temperature else size * variable.value)]
        yield ModelError(name, shifts, unless_estimated="vapour_factor" if variable is column.vapour else "")


def _approaches(column: Any, utilities: Mapping[str, Supply]) -> dict[str, Any]:
    """Give each exchanger's temperature approach. There is none to a utility that is bought or fired."""
    found = {}
    if (coolant := utilities.get(column.options.coolant)) and coolant.temperature is not None:
        found["condenser_approach"] = column.top_temperature - coolant.temperature
    if (heating := utilities.get(column.options.heating)) and heating.temperature is not None:
        found["reboiler_approach"] = heating.temperature - column.bottom_temperature
    return found
