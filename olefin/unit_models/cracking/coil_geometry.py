"""A coil's tube sections, and the collocation mesh that follows from them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import Legendre, Polynomial

from olefin.errors import InputError

_BLOCKED = 0.9  # of the bore; coke that takes more leaves no flow to solve for


@dataclass(frozen=True, kw_only=True)
class TubeSection:
    """One section of a coil: equal tubes in parallel.

    Parameters
    ----------
    tubes : int
        The number of tubes.
    outside_diameter, wall, length : float
        Each tube's outside diameter, the thickness of its metal, and its length, in m.
    heated : bool, optional
        Whether it lies in the firebox.
    bend_radius : float, optional
        In m. With it the section is a bend, which turns through `length / bend_radius` radians.
    coke_share : float, optional
        Its coke, as a multiple of the coil's `coke_thickness`.

    Raises
    ------
    InputError
        If a size is not above zero, the wall leaves no bore, or the bend is tighter than the tube's own radius.
    """

    tubes: int
    outside_diameter: float
    wall: float
    length: float
    heated: bool = True
    bend_radius: float | None = None
    coke_share: float = 1.0

    def __post_init__(self) -> None:
        for name in ("tubes", "outside_diameter", "wall", "length"):
            if not 0 < getattr(self, name) < math.inf:
                raise InputError(f"{name} must be above zero")
        if self.metal_bore <= 0:
            raise InputError("the wall is so thick that it leaves no bore")
        if self.bend_radius is not None and not self.bend_radius >= self.outside_diameter / 2:
            raise InputError("bend_radius must be at least the tube's own radius")
        if not self.coke_share >= 0:
            raise InputError("coke_share must not be negative")

    @property
    def metal_bore(self) -> float:
        """The inside diameter of a clean tube, in m."""
        return self.outside_diameter - 2 * self.wall


def check_coke(sections: Sequence[TubeSection], thickness: float) -> None:
    for number, section in enumerate(sections, start=1):
        if 2 * section.coke_share * thickness > _BLOCKED * section.metal_bore:
            raise InputError(f"{1e3 * thickness:.4g} mm of coke fills section {number}")


# de Jesus (2011), Table III.1. The coke shares are those of the tubes examined in its chapter V.
PUBLISHED_COIL = (
    TubeSection(tubes=96, outside_diameter=0.0635, wall=0.0064, length=4.0, coke_share=0.0),
    TubeSection(tubes=96, outside_diameter=0.0635, wall=0.0064, length=9.7, coke_share=2 / 3),
    TubeSection(tubes=96, outside_diameter=0.0635, wall=0.0064, length=0.4, coke_share=2 / 3, heated=False),
    TubeSection(tubes=12, outside_diameter=0.1555, wall=0.0079, length=13.7),
    TubeSection(tubes=12, outside_diameter=0.1555, wall=0.0079, length=3.1, heated=False),
)


@dataclass(frozen=True)
class Point:
    """A collocation point. The coil's inlet is point 0, and is not one of these."""

    section: int
    position: float  # m from the inlet
    slope: dict[int, float]  # d/dz here, as weights on the values at points
    weight: float  # m; the share of the length in an integral
    element_start: int


def mesh(sections: Sequence[TubeSection], refinement: float = 1.0) -> dict[int, Point]:
    """Lay out Radau elements that start short and grow, with a boundary at the end of every section.

    Secondary products start as high powers of the distance, and a long first element would make them negative. So
    the first elements are short and of low order.
    """
    total = sum(section.length for section in sections)
    points: dict[int, Point] = {}
    position = 0.0
    for number, section in enumerate(sections):
        end = position + section.length
        while end - position > 1e-9 * total:
            wanted = min(_FIRST * total + _GROWTH * position, _LONGEST * total) / refinement
            left = end - position
            length = left if left < 1.3 * wanted else min(wanted, left / 2)
            order = 1 if not points else 3 if length * refinement > _THIRD_ORDER * total else 2
            start = len(points)
            for node, slope, weight in zip(*_radau(order), strict=True):
                slopes = {start + k: factor / length for k, factor in enumerate(slope)}
                points[len(points) + 1] = Point(
                    number, position + node * length, slopes, weight * length, start
                )
            position += length
    return points


# Lengths are shares of the whole coil.
_FIRST, _GROWTH, _LONGEST, _THIRD_ORDER = 0.01, 1.2, 0.3, 0.1


@cache
def _radau(order: int) -> tuple[list[float], list[list[float]], list[float]]:
    """Nodes in (0, 1], the slope at each from the values at 0 and the nodes, and quadrature weights."""
    nodes = np.sort((Legendre.basis(order, [0, 1]) - Legendre.basis(order - 1, [0, 1])).roots().real)
    nodes[-1] = 1.0
    knots = np.append(0.0, nodes)
    basis = [Polynomial.fromroots(np.delete(knots, k)) for k in range(order + 1)]
    slopes = np.array([p.deriv()(nodes) / p(knot) for p, knot in zip(basis, knots, strict=True)]).T
    return nodes.tolist(), slopes.tolist(), np.linalg.inv(slopes[:, 1:])[-1].tolist()
