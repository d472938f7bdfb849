"""Profit: products, less fresh feed and energy."""

from typing import Any

import pyomo.environ as pyo

from olefin.flowsheets.plant_file import HEADERS, PlantSpec
from olefin.properties.variables import u
from olefin.unit_models.recovery import PRODUCTS, RECYCLES


def add_economics(fs: Any, spec: PlantSpec) -> None:
    """Add `fs.price`, `fs.earnings` by item, with costs negative, and `fs.profit`. Money is per hour."""
    prices = spec.file.prices.model_dump(exclude={"currency"})
    fs.price = pyo.Param(list(prices), initialize=prices, mutable=True, doc="Money per tonne")
    fs.fuel_per_recycle = pyo.Param(initialize=spec.file.recovery.fuel_per_recycle, mutable=True)
    furnaces, recovery = list(fs.furnace.values()), fs.recovery
    methane_heat = fs.gas.heating_value("CH4") / fs.gas.species["CH4"].molar_mass * u.J / u.kg

    flows = {product: (product, recovery.stream(product).flow_mass) for product in PRODUCTS}
    flows |= {f"fresh_{h}": (h, -sum(fs.component(f"fresh_{h}").flow_mass.values())) for h in HEADERS}
    flows |= {
        "furnace_fuel": (
            "fuel_gas",
            -sum(furnace.firebox.heat_released for furnace in furnaces) / methane_heat,
        ),
        "dilution_steam": ("steam", -sum(furnace.stream("steam").flow_mass for furnace in furnaces)),
        "recovery_fuel": (
            "fuel_gas",
            -fs.fuel_per_recycle * sum(recovery.stream(r).flow_mass for r in RECYCLES),
        ),
    }
    tonnes_per_hour = 3.6 * u.s / u.kg
    fs.earnings = pyo.Expression(
        list(flows), rule=lambda b, k: b.price[flows[k][0]] * flows[k][1] * tonnes_per_hour
    )
    fs.profit = pyo.Expression(expr=sum(fs.earnings.values()))
