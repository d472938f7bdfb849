"""The plant's quantities by name, such as "F1.outlet_temperature". Tags, limits, changes and results all use these."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from olefin.errors import InputError, suggestion
from olefin.flowsheets.building.blocks import built_alone
from olefin.flowsheets.building.network import Network
from olefin.flowsheets.money.economics import Economics, energy_used, product_state
from olefin.flowsheets.specification import PlantSpec, UnitSpec
from olefin.plant_data import units
from olefin.plant_data.toml_file import at
from olefin.properties.variables import u
from olefin.solvers.limit import Limit
from olefin.unit_models.declarations import Quantity, flow_quantity, stream_quantities, under


class Quantities(Mapping[str, Quantity]):
    """Every name that the plant knows. Most are rarely asked for, so each is made when it first is."""

    def __init__(self, network: Network, spec: PlantSpec, economics: Economics) -> None:
        self._entries: dict[str, tuple[str, str, Any]] = {}  # its unit, its key, and it or its maker
        self._made: dict[str, Quantity] = {}
        self._labels = {name: unit.label for name, unit in spec.units.items()}
        self.unit_limits: list[Limit] = []
        order = dict.fromkeys([*spec.furnaces, *spec.feeds, *spec.headers])
        own = {name: self._of_unit(network, spec.units[name]) for name in network.units}
        for name in order:
            self._add(name, own[name] if name in own else _of_idle(network, spec, spec.units[name], own))
        for name, outlet in spec.streams.items():
            with at(f"streams.{name}"):
                state = network.state(network.outlet(outlet)) if outlet.unit in network.units else None
            self._add(name, _of_stream(network, state, "flow"))
        for name in spec.products:
            found = under(name, _of_stream(network, product_state(network, spec, name), "flow"))
            self._add("products", {name: found.pop(f"{name}.flow"), **found})
        for name in (name for name in spec.units if name not in order):
            self._add(name, own[name] if name in own else _of_idle(network, spec, spec.units[name], own))
        for name, ports in spec.graph.sections.items():
            for port, end in ((port, end) for port, end in ports.items() if end.unit in network.units):
                state = network.state(network.inlet(end) if port == "inlet" else network.outlet(end))
                self._add(name, under(port, stream_quantities(state, port)))
        amounts = {
            f"{name}.amount": partial(getattr, own, "quantity") for name, own in economics.traded.items()
        }
        self._add("prices", amounts)
        self._add_totals(network, spec, economics.co2_bought)
        self.eager = [name for name, (_, _, entry) in self._entries.items() if isinstance(entry, Quantity)]

    def _add(self, owner: str, found: Mapping[str, Any]) -> None:
        label = self._labels.get(owner, owner)
        self._entries |= {f"{label}.{key}": (owner, key, entry) for key, entry in found.items()}

    def _of_unit(self, network: Network, spec: UnitSpec) -> dict[str, Any]:
        unit, found = network.units[spec.name], dict[str, Any]()
        left_out = {
            k for k, rule in spec.inputs.items() if rule.role == "capacity" and k not in spec.settings
        }
        for key, rule in spec.inputs.items():
            variable = unit.variable_of(key)
            if variable is not None and id(variable) in network.linked:
                found[key] = Quantity(
                    rule.kind, variable, rule, any(variable is v for v in unit.draws().values())
                )
            elif key not in left_out and rule.role != "price":
                found[key] = _input(spec, key, variable)
        with at(spec.place):
            found |= {key: entry for key, entry in unit.quantities().items() if key not in spec.inputs}
            for port in unit.ports():
                of_port = under(port, stream_quantities(unit.stream(port), port))
                found |= {key: entry for key, entry in of_port.items() if key not in found}
            for limit in unit.limits():
                if limit.name not in found:
                    raise InputError(
                        f"its limit is on no quantity '{limit.name}'{suggestion(limit.name, found)}"
                    )
                if limit.key in left_out:  # without a capacity there is no load
                    del found[limit.name]
                else:
                    self.unit_limits.append(_in_plant(limit, spec.label, _made(found[limit.name])))
        return found

    def _add_totals(self, network: Network, spec: PlantSpec, co2_bought: Any) -> None:
        furnaces = [network.units[name].furnace for name in spec.running]
        emitted = sum(amount for _, amount in network.unsupplied["co2"])
        self._add(
            "fuel", {"flow": flow_quantity(sum(f.fuel_flow for f in furnaces)), "co2": flow_quantity(emitted)}
        )
        states = (product_state(network, spec, name) for name, own in spec.products.items() if own.is_sold)
        moles = sum(state.flow_mol_comp["C2H4"] for state in states if state is not None)
        ethylene = network.block.gas.mass_flow({"C2H4": moles + 1e-9 * u.mol / u.s})
        cooling = sum(amount for _, amount in network.unsupplied.get("cooling_water", ()))
        energy, co2 = energy_used(network), emitted + co2_bought
        totals = {
            "energy_per_ethylene": Quantity(units.SPECIFIC_ENERGY, energy / ethylene),
            "co2_per_ethylene": Quantity(units.MASS_RATIO, co2 / ethylene),
        }
        if isinstance(moles, int):  # nothing is sold
            totals.clear()
        totals["co2"] = flow_quantity(co2)
        totals["co2_bought"] = flow_quantity(co2_bought, is_reported=False)
        totals["energy"] = Quantity(units.POWER, energy, is_reported=False)
        totals["cooling_duty"] = Quantity(units.POWER, cooling, is_reported=False)
        self._add("plant", totals)
        money = units.Kind("profit", None, (f"{spec.tables.currency}/h",))
        self._entries["profit"] = ("", "profit", Quantity(money, network.block.profit))

    def __getitem__(self, name: str) -> Quantity:
        if name not in self._made:
            owner, key, entry = self._entries[name]
            quantity, label = _made(entry), self._labels.get(owner, owner)
            determines, instrument = (
                own and f"{label}.{own}" for own in (quantity.determines, quantity.instrument)
            )
            self._made[name] = replace(
                quantity, owner=owner, key=key, determines=determines, instrument=instrument
            )
        return self._made[name]

    def __contains__(self, name: object) -> bool:
        return name in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def known(self, name: str) -> Quantity:
        if name not in self._entries:
            near = [
                other for other in self._entries if other.partition(".")[0] == str(name).partition(".")[0]
            ]
            raise InputError(f"unknown quantity '{name}'{suggestion(str(name), near or self.eager)}")
        return self[name]


def _made(entry: Any) -> Quantity:
    return entry if isinstance(entry, Quantity) else entry()


def _input(spec: UnitSpec, key: str, variable: Any) -> Quantity:
    rule, setting = spec.inputs[key], spec.settings.get(key)
    is_reported = rule.is_operating or (setting is not None and setting.sigma is not None)
    analyser = spec.type.share_table * (key in spec.config.get("species", ()))
    return Quantity(
        rule.kind, variable, rule, is_reported, instrument=analyser, is_input=True, setting=setting
    )


def _in_plant(limit: Limit, label: str, quantity: Quantity) -> Limit:
    name, key = f"{label}.{limit.name}", limit.key and f"{label}.{limit.key}"
    if limit.origin == "physics":
        words = f"{name} cannot be negative"
    else:
        words = (
            key
            or f"the {limit.side} of {quantity.kind.unit.show(limit.value)} that {label} sets on {limit.name}"
        )
    origin = "physics" if limit.origin == "physics" else "equipment"
    words = limit.words.replace("{unit}", label) or words
    return replace(limit, name=name, expression=quantity.expression, words=words, origin=origin, key=key)  # type: ignore[arg-type]


def _absent(entry: Any) -> Quantity:
    return replace(_made(entry), expression=None, is_input=False, setting=None)


def _of_idle(network: Network, spec: PlantSpec, unit: UnitSpec, running: Mapping[str, Any]) -> dict[str, Any]:
    """Give an idle unit the quantities of its type, without values, so that its tags and limits stay valid."""
    found: dict[str, Any] = {}
    for name in (name for name in running if spec.units[name].type is unit.type):
        found |= running[name]
    if not found:
        _model, block = built_alone(unit, spec.mechanism)
        block.use(network.utilities)
        entries = dict(block.quantities())
        for port in block.ports():
            entries = under(port, stream_quantities(block.stream(port), port)) | entries
        found = {key: _absent(entry) for key, entry in entries.items()}
    absent = {key: partial(_absent, entry) for key, entry in found.items()}
    return absent | {key: _input(unit, key, None) for key in unit.inputs}


def _of_stream(network: Network, state: Any, reported: str) -> dict[str, Any]:
    """Give a stream's quantities. One that this line-up lacks has a flow of zero, and no other values."""
    if state is not None:
        return {**stream_quantities(state), reported: flow_quantity(state.flow_mass)}
    other = stream_quantities(network.state(network.pipes[0].source))
    return {**{key: partial(_absent, entry) for key, entry in other.items()}, reported: flow_quantity(0.0)}
