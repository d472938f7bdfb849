"""What a unit tells the plant about itself: its inputs, quantities, utility demands and trades. All in SI."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import Any, Literal, get_args

import pyomo.environ as pyo
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.units_container import UnitsError
from pyomo.core.base.var import VarData
from pyomo.core.expr.numvalue import NumericValue

from olefin.errors import InputError
from olefin.plant_data import units
from olefin.plant_data.units import Kind, parse_value
from olefin.properties.variables import Term, u

ZERO_CELSIUS = 273.15
ROUND_OFF = 1e-12  # by which an optimum at the end of a range, or a sum of shares, may pass it
Role = Literal["set_point", "optional_set_point", "operating", "parameter", "capacity", "price"]


@dataclass(frozen=True)
class Input:
    """A number that specifies a unit. From it come the variable, the key of the plant file, and its check.

    Parameters
    ----------
    kind : Kind
        What it measures, such as `FLOW` or `SHARE` of `olefin.plant_data.units`.
    default : str or float, optional
        With its unit, as in "85 %", or a plain number in SI. Without one, the plant file must give the value.
    plausible : (float, float)
        The least and the most in SI. A value outside them is refused, since its unit is most likely wrong.
    role : {"parameter", "set_point", "optional_set_point", "operating", "capacity", "price"}
        An optimisation moves either kind of set point if limits bound it on both sides, and warns of a
        "set_point" that they do not. An "operating" value changes from hour to hour, and a "parameter" slowly. A
        "capacity" sets a limit only if the plant file gives it. A "price" acts on the profit alone.
    doc : str
        What it means, for the reference.
    unmetered_sigma : float, optional
        The sigma of the prior that reconciliation gives it when no meter reads it. Without one, it is
        estimated only if it has a meter or a prior.
    scale : float, optional
        Its typical size, if the default is not.
    is_alias : bool
        Whether the unit has the variable already, such as an outlet's temperature, and passes it to `bind`.
    """

    kind: Kind
    default: str | float | None = None
    plausible: tuple[float, float] = (-math.inf, math.inf)
    role: Role = "parameter"
    doc: str = ""
    unmetered_sigma: float | None = None
    scale: float | None = None
    is_alias: bool = False

    def __post_init__(self) -> None:
        if self.role not in get_args(Role):
            raise InputError(f"an input's role is one of {', '.join(get_args(Role))}, not {self.role!r}")

    @property
    def low(self) -> float:
        """The least plausible value, in SI."""
        return self.plausible[0]

    @property
    def high(self) -> float:
        """The greatest plausible value, in SI."""
        return self.plausible[1]

    @cached_property
    def start(self) -> float:
        """The default in SI, or else a plausible value."""
        if isinstance(self.default, str):
            return parse_value(self.default, self.kind)
        return min(max(1.0, self.low), self.high) if self.default is None else float(self.default)

    @property
    def is_operating(self) -> bool:
        """Whether it describes the hour's operation, and not the state of the equipment."""
        return self.unmetered_sigma is not None or self.role in ("set_point", "operating")

    def check(self, value: float, unit: units.Unit | None = None) -> float:
        """Check that a value is plausible.

        Parameters
        ----------
        value : float
            The value in SI.
        unit : Unit, optional
            The unit in which a refusal shows it. By default it is the kind's usual one.

        Returns
        -------
        float
            The value, or the end of the range if only round-off puts it outside.

        Raises
        ------
        InputError
            If it lies outside the plausible range.
        """
        unit, nearest = unit or self.kind.unit, min(max(value, self.low), self.high)
        if abs(value - nearest) < ROUND_OFF:
            return nearest
        if value < 0 <= self.low and self.kind == units.FLOW:
            raise InputError(f"the flow is negative ({unit.show(value)})")
        if not self.low <= value <= self.high:
            span = f"{unit.from_si(self.low):.5g} to {unit.show(self.high)}"
            raise InputError(
                f"{unit.show(value)} is outside the plausible {span}; check the value and its unit"
            )
        return value


@dataclass(frozen=True)
class Setting:
    """An input's value as a description gives it, with a sigma if it is a prior."""

    value: float
    sigma: float | None = None
    key: str = ""  # in the plant file; none for a section's default


@dataclass(frozen=True)
class Quantity:
    """A named result, which can be tagged, limited and reported.

    Parameters
    ----------
    kind : Kind
        What it measures, such as `POWER` of `olefin.plant_data.units`.
    expression : Pyomo expression
        Its value in SI. In a plant it is None where this line-up does not have the quantity.
    rule : Input, optional
        The range outside which a reading or a limit is refused.
    is_reported : bool, optional
        Whether every result shows it. Otherwise it is shown when a tag or a limit names it.
    determines : str, optional
        The unit's input that a meter or a controller on this quantity settles.
    instrument : str, optional
        A name that it shares with the other quantities of one instrument, such as an analyser.

    Attributes
    ----------
    owner, key : str
        Its unit's name, and its own name within that unit. The plant fills in these and the next two.
    is_input : bool
        Whether it specifies the plant, or is a result.
    setting : Setting or None
        For an input that the description gives, its `value` in SI and any prior's `sigma`.
    """

    kind: Kind
    expression: NumericValue
    rule: Input | None = None
    is_reported: bool = True
    determines: str = ""
    instrument: str = ""
    owner: str = ""
    key: str = ""
    is_input: bool = False
    setting: Setting | None = None


OnRequest = Callable[[], Quantity]  # made only if something names it
Quantities = Mapping[str, Quantity | OnRequest]


@dataclass(frozen=True)
class ModelError:
    """One way in which a unit's equations may miss the real unit.

    Parameters
    ----------
    name : str
        What is mispredicted, such as "duty".
    shifts : sequence of (constraint, variable, float)
        Each equation, the variable that it predicts, and how far in SI the truth lies from that prediction at one
        sigma. They are wrong together.
    is_shared : bool
        Whether half of its variance is common to all units that state an error of this name.
    unless_estimated : str, optional
        An input that corrects for this error. If it has a prior, that takes this error's place.
    """

    name: str
    shifts: Sequence[tuple[ConstraintData, VarData, float]]
    is_shared: bool = False
    unless_estimated: str = ""


@dataclass(frozen=True)
class Demand:
    """A call on a utility, which sums its callers.

    Parameters
    ----------
    utility : str
        "fuel", "steam" or "quench_water" for heat in W; "cooling_water" or a refrigeration level for heat
        taken away in W; "power" or "electricity" in W; "dilution_steam" or "co2" in kg/s; "hydrogen" in mol/s.
    amount : Pyomo expression
        Negative where the unit gives it back.
    takes : sequence of variables
        The unit's variables that follow what the utility `gives`, such as the fuel's composition.
    """

    utility: str
    amount: Term
    takes: Sequence[VarData] = ()


@dataclass(frozen=True)
class Supply:
    """A utility that a unit offers.

    Parameters
    ----------
    amount : pyomo.Var, optional
        A fixed variable of the unit. The plant frees it, and sets it equal to the sum of the demands.
    temperature : Pyomo expression, optional
        The utility's temperature in K, against which each user's approach is taken.
    cools : bool, optional
        Whether a positive demand takes heat away.
    is_refrigerant : bool, optional
        Whether it is a refrigeration level, which can be credited with cold.
    gives : sequence of pyomo.Var, optional
        Variables, such as the fuel's composition, that each demand's `takes` follow.
    conditions : mapping of str to float, optional
        Constants in SI that its users need, such as the temperature at which boiler water boils.
    """

    amount: VarData = None
    temperature: NumericValue = None
    cools: bool = False
    is_refrigerant: bool = False
    gives: Sequence[VarData] = ()
    conditions: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Trade:
    """Something that a unit sells or buys. The plant's profit is the sum of all trades.

    Parameters
    ----------
    item : str
        Its row among the earnings. Trades of one item add up.
    price : str
        The name of its price, under `prices`.
    amount : Pyomo expression
        Per second: positive if sold, negative if bought.
    per : {"t", "MWh", "each"}, optional
        What the price is for, with the amount in kg/s, W or 1/s. By default it follows from the amount's units.
    otherwise : float or str, optional
        The price, or the name of another price, to use if the plant file gives none.
    """

    item: str
    price: str
    amount: NumericValue
    per: Literal["t", "MWh", "each"] | None = None
    otherwise: float | str | None = None

    @property
    def basis(self) -> Literal["t", "MWh", "each"]:
        """What its price is for: `per`, or else what the amount's units say."""
        per: Any = self.per or next(
            (key for key, (_, si) in _BASES.items() if _has_units(self.amount, si)), None
        )
        if per not in _BASES:
            raise InputError(
                f"the amount of the trade '{self.item}' is not in kg/s, W or 1/s; "
                'if it has no units, say what its price is for with per="t", "MWh" or "each"'
            )
        return per

    @property
    def per_hour(self) -> NumericValue:
        """The amount as a plain number of tonnes, MWh or items an hour."""
        size, si = _BASES[self.basis]
        return self.amount * (size / si)


_BASES = {"t": (3.6, u.kg / u.s), "MWh": (1e-6, u.W), "each": (3600.0, 1 / u.s)}
ANY_FLOW = Input(units.FLOW, None, (0, math.inf), doc="mass flow")
ANY_FRACTION = Input(units.MOLE_FRACTION, None, (0, 1), doc="a species' share")
ANY_MASS_FRACTION = replace(ANY_FRACTION, kind=units.MASS_FRACTION)


def flow_quantity(expression: Any, is_reported: bool = True) -> Quantity:
    return Quantity(units.FLOW, expression, ANY_FLOW, is_reported)


def pressure_drop(default: float, doc: str = "across it") -> Input:
    return Input(units.PRESSURE_DIFFERENCE, default, (0, 3e5), doc=doc, scale=default or 1e4)


def celsius(low: float, high: float) -> tuple[float, float]:
    return low + ZERO_CELSIUS, high + ZERO_CELSIUS


def composition_quantities(
    gas: Any, flows: Mapping[str, Any], among: Sequence[str] | None = None, instrument: str = ""
) -> dict[str, OnRequest]:
    """Make the quantities for each species' mole fraction, and under "mass." its mass fraction.

    The fractions are of the whole, or of the species `among`.
    """
    basis = {j: flows[j] for j in among or flows}

    @cache
    def total(by_mass: bool) -> Any:
        return gas.mass_flow(basis) if by_mass else sum(basis.values())

    def share(j: str, by_mass: bool) -> Quantity:
        rule, part = (
            (ANY_MASS_FRACTION, gas.mass_flow({j: flows[j]})) if by_mass else (ANY_FRACTION, flows[j])
        )
        return Quantity(rule.kind, part / total(by_mass), rule, False, instrument=instrument)

    return {"mass." * by_mass + j: partial(share, j, by_mass) for by_mass in (False, True) for j in flows}


def stream_quantities(state: Any, instrument: str = "composition") -> dict[str, OnRequest]:
    """Make the quantities that every stream has: its flows, temperature, pressure and composition."""
    gas, flows = state.params, dict(state.flow_mol_comp.items())
    return {
        "flow": lambda: flow_quantity(gas.mass_flow(flows), is_reported=False),
        "molar_flow": lambda: Quantity(units.MOLAR_FLOW, sum(flows.values()), is_reported=False),
        "temperature": lambda: Quantity(units.TEMPERATURE, state.temperature, is_reported=False),
        "pressure": lambda: Quantity(units.PRESSURE, state.pressure, is_reported=False),
    } | composition_quantities(gas, flows, instrument=instrument)


def under(prefix: str, quantities: Mapping[str, Any]) -> dict[str, Any]:
    return {f"{prefix}.{key}": quantity for key, quantity in quantities.items()}


def _pyomo_units() -> Iterator[tuple[Kind, Any]]:
    """Pair each kind with its Pyomo units. A variable is taken for the first kind that has its units."""
    # K and Pa may be levels or differences, and only absolute units show both truly.
    yield replace(units.TEMPERATURE, spellings=("K", "degC", "degF")), u.K
    yield replace(units.PRESSURE, spellings=("kPa", *units.PRESSURE.spellings)), u.Pa
    yield from ((kind, u.K) for kind in (units.TEMPERATURE, units.TEMPERATURE_DIFFERENCE))
    yield from ((kind, u.Pa) for kind in (units.PRESSURE, units.PRESSURE_DIFFERENCE))
    yield from {
        units.NUMBER: u.dimensionless,
        units.FLOW: u.kg / u.s,
        units.MOLAR_FLOW: u.mol / u.s,
        units.MASS: u.kg,
        units.POWER: u.W,
        units.LENGTH: u.m,
        units.CONDUCTIVITY: u.W / u.m / u.K,
        units.HEAT_TRANSFER: u.W / u.m**2 / u.K,
        units.VISCOSITY: u.Pa * u.s,
        units.MOLAR_ENERGY: u.J / u.mol,
        units.SPECIFIC_ENERGY: u.J / u.kg,
        units.CONDUCTANCE: u.W / u.K,
        units.VOLUME_FLOW: u.m**3 / u.s,
        units.DURATION: u.s,
        units.WOBBE: u.J / u.m**3,
        units.GROWTH: u.m / u.s,
    }.items()


_PYOMO_UNITS = dict(_pyomo_units())


def units_of(kind: Kind) -> Any:
    found = _PYOMO_UNITS.get(kind)
    return None if found is u.dimensionless else found


def kind_of(expression: Any) -> Kind:
    """Infer an expression's kind from its Pyomo units. If no kind has them, it is a plain number in those units."""
    for kind, own in _PYOMO_UNITS.items():
        if kind not in (units.WOBBE, units.GROWTH) and _has_units(expression, own):
            return kind
    name = str(pyo.units.get_units(expression))
    return Kind(f"value in {name}", None, (name, ""))


def _has_units(expression: Any, wanted: Any) -> bool:
    try:
        return abs(pyo.units.convert_value(1.0, pyo.units.get_units(expression), wanted) - 1) < 1e-9
    except (UnitsError, TypeError):  # pint's own error is a TypeError
        return False
