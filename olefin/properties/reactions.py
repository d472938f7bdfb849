"""One reaction, and the reading of its equation."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from olefin.errors import InputError, suggestion

_TERM = re.compile(r"(?:(\d+\.?\d*|\.\d+)\s+)?(\S.*)")
_MOST_MOLES = 100
_ROUNDING = 2e-3  # atoms by which fractions, as written, may fail to balance


@dataclass(frozen=True)
class Reaction:
    """One direction of a reaction.

    Its rate in mol/(L s) is `multiplier * factor * T**exponent * exp(-energy / RT)`, times its reactants'
    concentrations in mol/L.

    Attributes
    ----------
    number : int
        Its number in the kinetics file. A reverse reaction has the negative.
    reactants, products : tuple of str
        Each species stands once for each of its moles, unless `moles` gives the products'.
    factor, exponent, energy : float
        Arrhenius's A in mol, L, s and K; the power of the temperature; and E in J/mol.
    multiplier : float
        The factor from a calibration.
    moles : tuple of float
        Each product's coefficient if any is a fraction, and otherwise empty.
    """

    number: int
    reactants: tuple[str, ...]
    products: tuple[str, ...]
    factor: float
    energy: float
    multiplier: float = 1.0
    # The digests in saved results rest on the repr, so what came later stays out of it.
    exponent: float = field(default=0.0, repr=False)
    moles: tuple[float, ...] = field(default=(), repr=False)

    @cached_property
    def change(self) -> dict[str, float]:
        """Moles made of each species, leaving out those that do not change."""
        count: dict[str, float] = defaultdict(int)
        for name, moles in zip(self.products, self.moles or [1] * len(self.products), strict=True):
            count[name] += moles
        for name in self.reactants:
            count[name] -= 1
        return {name: moles for name, moles in count.items() if moles}

    @property
    def equation(self) -> str:
        """The reaction as text, such as "C2H6 -> CH3 + CH3"."""
        made = [f"{moles:.12g} {name}" for moles, name in zip(self.moles, self.products, strict=False)]
        return f"{' + '.join(self.reactants)} -> {' + '.join(made or self.products)}"


class Sides(NamedTuple):
    reactants: tuple[str, ...]
    products: tuple[str, ...]
    moles: tuple[float, ...]  # of the products, if any is a fraction


def sides_of(equation: str, elements: Mapping[str, Counter[str]], radicals: Collection[str]) -> Sides:
    """Read and balance an equation such as "2 CH3 -> C2H6", whose species have these `elements`."""
    if equation.count("->") != 1 or "<->" in equation:
        raise InputError("write the equation like 'C2H6 -> 2 CH3', and any reverse rate under `reverse`")
    left, right = (_terms(side, elements) for side in equation.split("->"))
    if not _is_whole(left):
        raise InputError("the reactants set the order, so their coefficients must be whole")
    for element in "CHON":
        before, after = (sum(moles * elements[j][element] for moles, j in side) for side in (left, right))
        if abs(before - after) > _ROUNDING:
            raise InputError(f"{element} does not balance: {before:g} on the left, {after:g} on the right")
    if _is_whole(right):
        return Sides(_repeated(left), _repeated(right), ())
    return Sides(_repeated(left), tuple(j for _, j in right), _balanced(left, right, elements, radicals))


def _terms(side: str, known: Collection[str]) -> list[tuple[float, str]]:
    terms = []
    for text in (text.strip() for text in side.split("+")):
        term = None if text in known else _TERM.fullmatch(text)
        moles, name = (float(term[1] or 1), term[2]) if term else (1.0, text)
        if name not in known:
            raise InputError(f"unknown species '{name}'{suggestion(name, known)}")
        if not 0 < moles <= _MOST_MOLES:
            raise InputError(f"the coefficient of {name} must be above 0, and {_MOST_MOLES} at most")
        terms.append((moles, name))
    return terms


def _is_whole(terms: list[tuple[float, str]]) -> bool:
    return all(moles.is_integer() for moles, _ in terms)


def _repeated(terms: list[tuple[float, str]]) -> tuple[str, ...]:
    return tuple(name for moles, name in terms for _ in range(int(moles)))


def _balanced(
    left: list[tuple[float, str]],
    right: list[tuple[float, str]],
    elements: Mapping[str, Counter[str]],
    radicals: Collection[str],
) -> tuple[float, ...]:
    """Adjust the products' fractions to balance exactly, so that rounding makes no mass and no radicals."""
    moles = np.array([own for own, _ in right])
    rows = [[elements[j][element] for _, j in right] for element in "CHON"]
    wanted = [sum(own * elements[j][element] for own, j in left) for element in "CHON"]
    is_radical = [int(j in radicals) for _, j in right]
    if abs((count := float(moles @ is_radical)) - round(count)) <= _ROUNDING:
        rows, wanted = [*rows, is_radical], [*wanted, round(count)]
    counts = np.array(rows, dtype=float)
    moles *= 1 + np.linalg.lstsq(counts * moles, wanted - counts @ moles, rcond=None)[0]
    if abs(counts @ moles - wanted).max() > 1e-9 or moles.min() <= 0:
        raise InputError("no rounding of these fractions balances the elements")
    return tuple(moles.tolist())
