"""Which reactions share a multiplier."""

from collections import defaultdict
from typing import Any, NamedTuple

from olefin.estimation.tuning.calibration_feeds import naphtha_lumps
from olefin.properties.mechanism import Mechanism, Reaction, load_mechanism


class Factor(NamedTuple):
    numbers: tuple[int, ...]  # of its reactions
    equation: str


def factors_of(mechanism: Mechanism) -> list[Factor]:
    """Group the reactions that share a multiplier.

    A reaction moves with its reverse, which keeps their equilibrium. Like reactions of naphtha's lumps move together,
    since no outlet can tell them apart, and so what one cargo shows holds for the next. In the published scheme each
    direction has its own multiplier, as in the shipped `calibrated` kinetics.
    """
    published, lumps = load_mechanism("published").reactions, set(naphtha_lumps(mechanism))
    lumps -= {j for j in lumps if mechanism.species[j].is_unsaturated}
    own = {(r.number, r.reactants, r.products) for r in mechanism.reactions}
    is_published = all((r.number, r.reactants, r.products) in own for r in published)
    sides = {_sides(reaction) for reaction in mechanism.reactions}
    groups: dict[Any, list[Reaction]] = defaultdict(list)
    words = {}
    for reaction in mechanism.reactions:
        key: Any = abs(reaction.number)
        if is_published:
            words[key] = reaction.equation
        elif _sides(reaction)[::-1] in sides:
            key = frozenset(_sides(reaction))
            words.setdefault(key, reaction.equation.replace("->", "<->"))
        elif lumps.intersection(reaction.reactants):
            attackers = [j for j in reaction.reactants if j not in lumps]
            is_start = sum(reaction.change.get(j, 0) for j in mechanism.radicals) > 0.5
            key = (
                f"{' + '.join([*attackers, 'each naphtha lump'])} -> {'radicals' if is_start else 'products'}"
            )
            words[key] = key
        else:
            key = reaction.number, ""
            words[key] = reaction.equation
        groups[key].append(reaction)
    return [Factor(tuple(r.number for r in own), words[key]) for key, own in groups.items()]


def _sides(reaction: Reaction) -> tuple[tuple[str, ...], tuple[str, ...]]:
    return tuple(sorted(reaction.reactants)), () if reaction.moles else tuple(sorted(reaction.products))
