"""Profit: products, less fresh feed and energy."""

from typing import Any

import pyomo.environ as pyo
from idaes.core.util.math import smooth_max

from olefin.flowsheets.plant_file import HEADERS, PlantSpec
from olefin.properties.variables import u
from olefin.unit_models.recovery import PRODUCTS, RECYCLES

_TONNES_PER_HOUR = 3.6 * u.s / u.kg
_HOUR = 3600 * u.s


def prices_of(spec: PlantSpec) -> dict[str, float]:
    prices = spec.file.prices.model_dump(exclude={"currency"}, exclude_none=True)
    return {"fuel_import": prices["fuel_gas"], "steam_export": prices["steam"]} | prices


def money_of(fs: Any, spec: PlantSpec) -> dict[str, tuple[Any, float]]:
    """By plant-file key: each parameter that only the profit depends on, and the value that the file gives it."""
    money = {f"prices.{name}": (fs.price[name], price) for name, price in prices_of(spec).items()}
    if spec.equipment is None and hasattr(fs, "fuel_per_recycle"):
        money["recovery.fuel_per_recycle"] = (fs.fuel_per_recycle, spec.file.recovery.fuel_per_recycle)
    if (coking := spec.file.coking) and hasattr(fs, "decoking_time"):
        money["coking.decoking_time"] = (fs.decoking_time, coking.decoking_time)
        money["coking.decoking_cost"] = (fs.decoking_cost, coking.decoking_cost)
    return money


def add_economics(fs: Any, spec: PlantSpec) -> None:
    """Add `fs.price`, `fs.earnings` by item, with costs negative, and `fs.profit`. Money is per hour."""
    prices = prices_of(spec)
    fs.price = pyo.Param(list(prices), initialize=prices, mutable=True, doc="Money per tonne")
    flues = [furnace.stream("flue").flow_mol_comp["CO2"] for furnace in fs.furnace.values()]
    fs.co2_emitted = pyo.Expression(expr=fs.gas.mass_flow({"CO2": sum(flues)}))
    # Each item's price, and the mass flow that is sold.
    flows = {product: (product, fs.recovery.stream(product).flow_mass) for product in PRODUCTS}
    flows |= {f"fresh_{h}": (h, -sum(fs.component(f"fresh_{h}").flow_mass.values())) for h in HEADERS}
    if spec.equipment:
        del flows["fuel_gas"]
    flows |= _utility_balances(fs) if spec.equipment else _linear_charges(fs, spec)
    flows["co2"] = ("co2", -fs.co2_emitted)
    earnings = {item: fs.price[price] * flow * _TONNES_PER_HOUR for item, (price, flow) in flows.items()}
    if spec.file.coking and spec.file.coking.weight_profit:
        earnings |= _decoking(fs, spec, sum(earnings.values()))
    fs.earnings = pyo.Expression(list(earnings), initialize=earnings)
    fs.profit = pyo.Expression(expr=sum(fs.earnings.values()))


def _as_methane(fs: Any, heat: Any) -> Any:
    return heat / (fs.gas.heating_value("CH4") / fs.gas.species["CH4"].molar_mass * u.J / u.kg)


def _linear_charges(fs: Any, spec: PlantSpec) -> dict[str, tuple[str, Any]]:
    fs.fuel_per_recycle = pyo.Param(initialize=spec.file.recovery.fuel_per_recycle, mutable=True)
    furnaces, recycled = list(fs.furnace.values()), sum(fs.recovery.stream(r).flow_mass for r in RECYCLES)
    return {
        "furnace_fuel": ("fuel_gas", -_as_methane(fs, sum(f.firebox.heat_released for f in furnaces))),
        "dilution_steam": ("steam", -sum(furnace.stream("steam").flow_mass for furnace in furnaces)),
        "recovery_fuel": ("fuel_gas", -fs.fuel_per_recycle * recycled),
    }


def _utility_balances(fs: Any) -> dict[str, tuple[str, Any]]:
    return {
        "fuel_export": ("fuel_gas", _as_methane(fs, fs.fuel_header.exported_heat)),
        "fuel_import": ("fuel_import", -_as_methane(fs, fs.fuel_header.imported_heat)),
        "steam_export": ("steam_export", fs.steam.exported),
        "steam_import": ("steam", -fs.steam.imported),
    }


def _decoking(fs: Any, spec: PlantSpec, margin: Any) -> dict[str, Any]:
    """Each furnace earns its share of the margin, by feed, for run / (run + decoking time) of the time."""
    assert spec.file.coking is not None
    fs.decoking_time = pyo.Param(initialize=spec.file.coking.decoking_time, mutable=True, doc="Seconds")
    fs.decoking_cost = pyo.Param(initialize=spec.file.coking.decoking_cost, mutable=True)
    furnaces, down = list(fs.furnace.values()), fs.decoking_time * u.s
    cycles = [smooth_max(f.coil.coking.run_length / _HOUR, 1, 0.01) * _HOUR + down for f in furnaces]
    idle = sum(furnace.feed_flow * down / cycle for furnace, cycle in zip(furnaces, cycles, strict=True))
    return {
        "decoking_time": -margin * idle / sum(furnace.feed_flow for furnace in furnaces),
        "decoking_cost": -fs.decoking_cost * sum(_HOUR / cycle for cycle in cycles),
    }
