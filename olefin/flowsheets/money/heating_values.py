"""The heating values by which a price for energy becomes one for a tonne."""

from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo

from olefin.flowsheets.building.network import Network
from olefin.flowsheets.specification import PlantSpec

_CONDENSING = 44.00e3  # J/mol: the latent heat of water at 25 degC
_FUELS = ("fuel_gas", "fuel_import")  # the prices of fuel, which is counted as methane

Heats = tuple[float, float]  # the higher and the lower, in J/kg


def heating_values(network: Network, spec: PlantSpec) -> dict[str, Heats]:
    """Work out the heating values for each price whose material is known before a solve. All burn as gases."""
    gas = network.block.gas
    found = dict.fromkeys(_FUELS, heats_of(gas, {"CH4": 1.0}))
    if "hydrogen" in network.unsupplied and all(own.price != "hydrogen" for own in spec.products.values()):
        found["hydrogen"] = heats_of(gas, {"H2": 1.0})
    feeds: dict[str, set[Heats]] = {}
    for name, feed in spec.feeds.items():
        feeds.setdefault(feed.price, set()).add(heats_of(gas, _masses(network.units[name])))
    # Unlike feeds that share a price have no one heating value.
    return {name: next(iter(own)) for name, own in feeds.items() if len(own) == 1} | found


def _masses(feed: Any) -> dict[str, float]:
    config, shares = feed.config, dict[str, float]()
    if config.lumps:
        for lump, j in config.lumps:
            shares[j] = shares.get(j, 0.0) + pyo.value(feed.variable_of(lump))
        return shares
    main, *minor = config.species
    shares = {j: pyo.value(feed.variable_of(j)) for j in minor}
    shares[main] = 1 - sum(shares.values())
    return {j: x * (1 if config.by_mass else feed.gas.species[j].molar_mass) for j, x in shares.items()}


def heats_of(gas: Any, masses: Mapping[str, float]) -> Heats:
    """Work out the heating values of a mixture from the mass of each species."""
    total = sum(masses.values()) or 1.0
    moles = {
        j: mass / total / gas.species[j].molar_mass for j, mass in masses.items() if gas.species[j].is_fuel
    }
    lower = sum(n * gas.heating_value(j) for j, n in moles.items())
    return lower + _CONDENSING * sum(n * gas.species[j].elements["H"] / 2 for j, n in moles.items()), lower
