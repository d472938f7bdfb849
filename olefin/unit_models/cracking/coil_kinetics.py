"""The species balances along a coil, with quasi-steady radicals.

The busiest radical, the carrier, is held as a logarithm and the others as ratios to it. The carrier's level
spans orders of magnitude along the coil, while the balances are nearly linear in the ratios. Logarithms of
every radical would not do: one made from a trace species loses its logarithm when that flow dips below zero.
"""

import math
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from olefin.errors import SolveError
from olefin.properties.species import GAS_CONSTANT
from olefin.properties.variables import add_variable, u
from olefin.solvers.scaling import set_longest_step, set_typical
from olefin.solvers.square.newton import Stage, solve_stages
from olefin.solvers.values import set_values

_TRACE = 1e-10  # mol/L
_LATE_TRACE = 1e-8  # C5s stay near zero for metres, and IPOPT cannot follow a sharper corner there


def add_kinetics(coil: Any) -> None:
    """Add `coil.kinetics`, which ties the flows at each point to its temperature and volume flow."""
    mechanism, points = coil.gas.mechanism, coil.points
    reactions = {reaction.number: reaction for reaction in mechanism.reactions}
    reactants = [j for j in mechanism.reacting if any(j in r.reactants for r in reactions.values())]
    changes = {j: mechanism.changes([j]) for j in [*mechanism.reacting, *mechanism.radicals]}
    others = sorted(mechanism.radicals, key=lambda j: -len(changes[j]))[1:]
    pool = mechanism.changes(list(mechanism.radicals))
    with_radicals = points if pool else []

    coil.kinetics = block = pyo.Block()
    add_variable(block, "log_carrier", with_radicals, units=None, start=-25, typical=1, doc="ln of its mol/L")
    add_variable(
        block, "radical_ratio", points, others, units=None, start=0, doc="a radical over the carrier"
    )
    # The balances have roots with negative radicals too. The margin keeps IPOPT's barrier off trace radicals.
    block.radical_ratio.setlb(-0.1)
    set_longest_step(block.log_carrier, 1.0)
    block.inverse_temperature = pyo.Expression(points, rule=lambda _, k: u.K / coil.temperature_at(k))

    @block.Expression(points, reactants, doc="mol/L")
    def concentration(_: Any, k: int, j: str) -> Any:
        plain = coil.flow[k, j] / coil.flow_vol[k] * (1e-3 * u.m**3 / u.mol)
        # Near the inlet an olefin can dip below zero, which would leave no steady state, so its concentration
        # is kept positive. An alkane's is not: a negative flow that did not react could circle a recycle for ever.
        # Nor is that of C6 and heavier, which feed no radical of their own.
        species = mechanism.species[j]
        if species.is_fuel and (not species.is_unsaturated or species.elements["C"] > 5):
            return plain
        trace = _LATE_TRACE if species.elements["C"] == 5 else _TRACE
        return 0.5 * (plain + pyo.sqrt(plain**2 + trace**2))

    # Plain mappings, because indexing a Pyomo component takes longer than building these terms.
    concentrations, ratios = dict(block.concentration.items()), dict(block.radical_ratio.items())
    carriers, inverses = dict(block.log_carrier.items()), dict(block.inverse_temperature.items())
    multipliers = dict(coil.gas.log_multiplier.items())

    @block.Expression(points, list(reactions), doc="mol/(L s)")
    def rate(_: Any, k: int, number: int) -> Any:
        reaction = reactions[number]
        exponent = math.log(reaction.factor) - reaction.energy / GAS_CONSTANT * inverses[k]
        exponent += multipliers[number]
        if reaction.exponent:
            exponent -= reaction.exponent * pyo.log(inverses[k])
        product: Any = 1
        for j in reaction.reactants:
            if j not in mechanism.radicals:
                product *= concentrations[k, j]
                continue
            exponent += carriers[k]
            if j in others:
                product *= ratios[k, j]
        return product * pyo.exp(exponent)

    rates = dict(block.rate.items())

    def net_rate(k: int, moles_by_reaction: dict[int, float]) -> Any:
        return sum(moles * rates[k, number] for number, moles in moles_by_reaction.items())

    @block.Constraint(points, others, doc="Each radical is made as fast as it is consumed")
    def radical_balance(_: Any, k: int, j: str) -> Any:
        return net_rate(k, changes[j]) * pyo.exp(-block.log_carrier[k]) == 0

    # Long chains make the carrier's own balance nearly dependent on the others. The sum of all is not.
    @block.Constraint(with_radicals, doc="Initiation equals termination")
    def pool_balance(_: Any, k: int) -> Any:
        initiation = net_rate(k, {number: moles for number, moles in pool.items() if moles > 0})
        termination = net_rate(k, {number: -moles for number, moles in pool.items() if moles < 0})
        return pyo.log(initiation) == pyo.log(termination)

    @block.Constraint(points, mechanism.reacting, doc="Species balance")
    def species_balance(_: Any, k: int, j: str) -> Any:
        made = coil.flow_area(k, coil.bore[k]) * net_rate(k, changes[j]) * (1e3 * u.mol / u.m**2 / u.s)
        return coil.slope(k, lambda point: coil.flow_at(point, j)) == made

    set_typical(block.pool_balance, 1)


def march(coil: Any) -> None:
    """Solve the species balances element by element, at the present temperatures and volume flows."""
    block, reacting = coil.kinetics, coil.gas.mechanism.reacting
    by_point: dict[tuple[int, int], list[Any]] = {(id(coil.flow), 0): [coil.flow_at(0, j) for j in reacting]}
    for component in (*block.component_objects((pyo.Var, pyo.Constraint)), coil.flow):
        for index, item in component.items():
            by_point.setdefault((id(component), index[0] if isinstance(index, tuple) else index), []).append(
                item
            )

    def at(points: list[int], *components: Any) -> list[Any]:
        return [item for k in points for part in components for item in by_point.get((id(part), k), [])]

    radicals, balances = (block.log_carrier, block.radical_ratio), (block.pool_balance, block.radical_balance)

    def radicals_alone(points: list[int]) -> list[Stage]:
        """Solve the radicals at fixed flows: the ratios and the carrier's level in turn, each nearly linear."""
        pairs = [*zip(balances, radicals, strict=True)][::-1] * 2
        return [Stage(at(points, b), at(points, v), at(points, v)) for b, v in pairs if at(points, v)]

    def whole(start: int, points: list[int]) -> Stage:
        starts = (at([start], coil.flow) + at([start or 1], *radicals)) * len(points)
        return Stage(at(points, block.species_balance, *balances), at(points, coil.flow, *radicals), starts)

    elements: dict[int, list[int]] = {}
    for k, point in coil.mesh.items():
        elements.setdefault(point.element_start, []).append(k)
    set_values(list(coil.flow.values()), [coil.flow_at(0, j).value for _, j in coil.flow])
    block.log_carrier.set_values(dict.fromkeys(block.log_carrier, -25.0))
    block.radical_ratio.set_values(dict.fromkeys(block.radical_ratio, 1.0))
    try:
        solve_stages(block, radicals_alone([1]) + [whole(*element) for element in elements.items()])
    except SolveError:
        # Where chains are short, as in cool butenes, a step from the last element's level can lose the carrier.
        for start, points in elements.items():
            stage = whole(start, points)
            set_values(stage.variables, [variable.value for variable in stage.starts])
            solve_stages(block, [*radicals_alone(points), replace(stage, starts=stage.variables)])
    for ratio in block.radical_ratio.values():  # allyl can outnumber the carrier ten thousand times
        set_typical(ratio, max(ratio.value, 1.0))
