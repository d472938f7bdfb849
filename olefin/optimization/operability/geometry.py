"""Regions in scaled coordinates, where the desired box is the unit square. An interval is a strip of height 1."""

from collections.abc import Iterable, Mapping
from functools import reduce
from itertools import permutations
from math import factorial
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import ConvexHull

from olefin.errors import InputError
from olefin.solvers.box import Box

SQUARE = shapely.box(0, 0, 1, 1)
EMPTY = shapely.Polygon()
_GRAIN = 1e-10  # coordinates are snapped to this, so that overlays never fail on rounding
_CRACK = 1e-10  # of a region's extent
_MOST_SIMPLICES = 200_000
_CENTRE_TOLERANCE = 1e-5  # of the box's side, for the set point
_STRAIGHT = 1e-9  # a corner this near to a straight line is left out of an outline


def check_plane(box: Box) -> None:
    if len(box) > 2:
        raise InputError(
            f"this method takes one or two outputs, not {len(box)}; sample_outputs takes any number"
        )


def areas_of(shape: Any) -> list[Any]:
    """List a shape's polygons, without the lines and points where regions merely touch."""
    return [part for part in shapely.get_parts(shapely.get_parts(shape)) if part.area > 0]


def union(shapes: Any) -> Any:
    """Join shapes, and close the hairline cracks that rounding leaves, which would push the set point aside."""
    joined = shapely.union_all(shapes)
    crack = _CRACK * abs(shapely.get_coordinates(joined)).max(initial=1.0)
    closed = joined.buffer(crack, join_style="bevel").buffer(-crack, join_style="mitre")
    is_faithful = closed.is_valid and abs(closed.area - joined.area) <= crack * joined.length
    return shapely.MultiPolygon(areas_of(closed if is_faithful else joined))


def intersection(shapes: Iterable[Any]) -> Any:
    return reduce(
        lambda one, other: shapely.MultiPolygon(areas_of(shapely.intersection(one, other, grid_size=_GRAIN))),
        shapes,
    )


def share(shape: Any) -> float:
    """Return the share of the desired box that a shape covers."""
    return min(float(intersection([shape, SQUARE]).area), 1.0)


def hull(points: np.ndarray) -> Any:
    """Take the convex hull of each set of points, which lie along the last axis but one."""
    if points.shape[-1] == 1:
        return shapely.box(points.min(axis=(-1, -2)), 0, points.max(axis=(-1, -2)), 1)
    return shapely.convex_hull(shapely.multipoints(points))


def half_plane(normal: np.ndarray, offset: float) -> Any:
    """Make the region where the unit `normal` times a point is at most `offset`, as far as the desired box reaches."""
    along, foot = 4 * np.array([-normal[1], normal[0]]), offset * normal
    back = (abs(offset) + 4) * normal
    return shapely.Polygon([foot + along, foot - along, foot - along - back, foot + along - back])


def check_grid(points: int, inputs: int) -> None:
    if (points - 1) ** inputs * factorial(inputs) > _MOST_SIMPLICES:
        raise InputError(
            f"a grid of {points} points on each of {inputs} inputs is too large: "
            "give fewer points, or use trace_outputs or sample_outputs, which need no grid"
        )


def snake(points: int, inputs: int) -> list[tuple[int, ...]]:
    """List the nodes of a grid so that each is next to the last, which gives every simulation a near start."""
    nodes: list[tuple[int, ...]] = [()]
    for _ in range(inputs):
        nodes = [(*node, k) for n, node in enumerate(nodes) for k in range(points)[:: -1 if n % 2 else 1]]
    return nodes


def image(values: np.ndarray, excesses: np.ndarray) -> tuple[Any, int]:
    """Join a grid's simplices, mapped to `values`, and count those that a failed node (NaN) left out.

    Both arrays have an axis for each of the grid's, and one more. A simplex is cut where an excess crosses zero.
    """
    shape, size = values.shape[:-1], values.shape[-1]
    nodes = np.arange(np.prod(shape)).reshape(shape)
    strides = np.array(nodes.strides) // nodes.itemsize
    paths = np.array([np.cumsum([0, *order]) for order in permutations(strides)])
    simplices = (nodes[(slice(-1),) * len(shape)].reshape(-1, 1, 1) + paths).reshape(-1, len(shape) + 1)
    corners = np.concatenate([values, excesses], axis=-1).reshape(nodes.size, -1)[simplices]
    corners = corners[(is_solved := np.isfinite(corners).all(axis=(1, 2)))]
    is_beyond = corners[:, :, size:] > 0
    is_whole, is_lost = ~is_beyond.any(axis=(1, 2)), is_beyond.all(axis=1).any(axis=1)
    pieces = list(hull(corners[is_whole, :, :size])) if is_whole.any() else []
    pieces += [hull(cut) for c in corners[~is_whole & ~is_lost] if len(cut := _within_limits(c, size))]
    return union([piece for piece in pieces if piece.area > 0]), int((~is_solved).sum())


def _within_limits(corners: np.ndarray, size: int) -> np.ndarray:
    """Find points that span the part of a simplex where every excess, taken as linear, is at most zero."""
    count = len(corners)
    mixes = np.eye(count)
    for column in corners[:, size:].T:
        excess = mixes @ column
        kept, lost = np.flatnonzero(excess <= 0), np.flatnonzero(excess > 0)
        way = (excess[kept, None] / (excess[kept, None] - excess[lost]))[:, :, None]
        crossings = (1 - way) * mixes[kept, None] + way * mixes[lost]
        mixes = np.vstack([mixes[kept], crossings.reshape(-1, count)])
        if len(mixes) > 4 * count:  # inner points would multiply with each limit
            mixes = mixes[ConvexHull(mixes[:, 1:], qhull_options="QJ").vertices]
    return mixes @ corners[:, :size]


def centre(shape: Any, size: int) -> tuple[np.ndarray, float] | None:
    """Find the centre and radius of the largest ball within the shape and the desired box."""
    if not (parts := areas_of(intersection([shape, SQUARE]))):
        return None
    if size == 1:
        low, _, high, _ = max(parts, key=lambda part: part.area).bounds
        return np.array([(low + high) / 2]), (high - low) / 2
    radius = shapely.maximum_inscribed_circle(shapely.MultiPolygon(parts), _CENTRE_TOLERANCE)
    return np.array(radius.coords[0]), float(radius.length)


def outlines(shapes: Mapping[Any, Any], box: Box, label: str) -> pd.DataFrame:
    """Tabulate shapes as closed rings in the box's own units. For one axis, a ring is the two ends of an interval."""
    rows = []
    for name, shape in shapes.items():
        for k, part in enumerate(areas_of(shapely.simplify(shape, _STRAIGHT))):
            rings = [np.array(ring.coords) for ring in [part.exterior, *part.interiors]]
            if len(box) == 1:
                rings = [np.array(part.bounds[::2])[:, None]]
            rows += [
                (name, k, n, *point) for n, ring in enumerate(rings) for point in box.unscaled(ring).tolist()
            ]
    return pd.DataFrame(rows, columns=[label, "part", "ring", *box.names])
