"""The species balances along a coil, with quasi-steady radicals.

The busiest radical, the carrier, is held as a logarithm and the others as ratios to it. The carrier's level
spans orders of magnitude along the coil, while the balances are nearly linear in the ratios. Logarithms of
every radical would not do: one made from a trace species loses its logarithm when that flow dips below zero.
"""

import math
from typing import Any

import pyomo.environ as pyo

from olefin.properties.species import GAS_CONSTANT
from olefin.properties.variables import add_variable, u
from olefin.solvers.newton import Stage, solve_stages
from olefin.solvers.scaling import set_longest_step, set_typical

_TRACE = 1e-10  # mol/L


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
        if mechanism.species[j].is_fuel and not mechanism.species[j].is_unsaturated:
            return plain
        return 0.5 * (plain + pyo.sqrt(plain**2 + _TRACE**2))

    @block.Expression(points, list(reactions), doc="mol/(L s)")
    def rate(_: Any, k: int, number: int) -> Any:
        reaction = reactions[number]
        exponent = math.log(reaction.factor) - reaction.energy / GAS_CONSTANT * block.inverse_temperature[k]
        exponent += coil.gas.log_multiplier[number]
        product: Any = 1
        for j in reaction.reactants:
            if j not in mechanism.radicals:
                product *= block.concentration[k, j]
                continue
            exponent += block.log_carrier[k]
            if j in others:
                product *= block.radical_ratio[k, j]
        return product * pyo.exp(exponent)

    def net_rate(k: int, moles_by_reaction: dict[int, int]) -> Any:
        return sum(moles * block.rate[k, number] for number, moles in moles_by_reaction.items())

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

    def at(point: int, *components: Any) -> list[Any]:
        return [item for component in components for item in by_point[component.name].get(point, [])]

    by_point: dict[str, dict[int, list[Any]]] = {}
    for component in (*block.component_objects((pyo.Var, pyo.Constraint)), coil.flow):
        by_point[component.name] = {}
        for index, item in component.items():
            by_point[component.name].setdefault(index[0] if isinstance(index, tuple) else index, []).append(
                item
            )
    by_point[coil.flow.name][0] = [coil.flow_at(0, j) for j in reacting]

    for (_, j), flow in coil.flow.items():
        flow.set_value(coil.flow_at(0, j).value)
    block.log_carrier.set_values(dict.fromkeys(block.log_carrier, -25.0))
    block.radical_ratio.set_values(dict.fromkeys(block.radical_ratio, 1.0))
    radicals, balances = (block.log_carrier, block.radical_ratio), (block.pool_balance, block.radical_balance)
    # In the fresh feed, the ratios at a given level are nearly linear, and then so is the level.
    stages = [
        Stage(at(1, b), at(1, v), at(1, v)) for b, v in [*zip(balances, radicals, strict=True)][::-1] * 2
    ]
    for start in sorted({point.element_start for point in coil.mesh.values()}):
        element = [k for k, point in coil.mesh.items() if point.element_start == start]
        equations = [item for k in element for item in at(k, block.species_balance, *balances)]
        unknowns = [item for k in element for item in at(k, coil.flow, *radicals)]
        stages.append(
            Stage(equations, unknowns, (at(start, coil.flow) + at(start or 1, *radicals)) * len(element))
        )
    solve_stages(block, [stage for stage in stages if stage.variables])
    for ratio in block.radical_ratio.values():  # allyl can outnumber the carrier ten thousand times
        set_typical(ratio, max(ratio.value, 1.0))
