"""A layered graph in pixels: where each box, pipe and label lies. The reports and the workbench both draw this."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from olefin.reports.drawing.layout import Link, Place, lay_out

Point = tuple[float, float]


class Run(NamedTuple):
    points: list[Point]  # from its source to its target
    label: Point
    is_recycle: bool


class Sheet(NamedTuple):
    centres: dict[Hashable, Point]
    runs: list[Run]
    size: Point


def arrange(
    sizes: Mapping[Hashable, Point],
    links: Sequence[Link],
    labels: Sequence[Point],
    is_across: bool = False,
    returns: Collection[int] = (),
    room: float = 1.0,
) -> Sheet:
    """Place boxes and links, given the size of each box and label. The flow is downwards, or to the right.

    `returns` is as for `lay_out`, and `room` multiplies the gaps between the layers.
    """
    if not is_across:
        return _downwards(sizes, links, labels, returns, room)
    turned = {key: _turned(size) for key, size in sizes.items()}
    sheet = _downwards(turned, links, list(map(_turned, labels)), returns, room)
    runs = [Run(list(map(_turned, run.points)), _turned(run.label), run.is_recycle) for run in sheet.runs]
    return Sheet({key: _turned(centre) for key, centre in sheet.centres.items()}, runs, _turned(sheet.size))


def _turned(point: Point) -> Point:
    return point[1], point[0]


def _downwards(
    sizes: Mapping[Hashable, Point],
    links: Sequence[Link],
    labels: Sequence[Point],
    returns: Collection[int],
    room: float,
) -> Sheet:
    widths, heights = ({key: size[k] for key, size in sizes.items()} for k in (0, 1))
    places, routes = lay_out(widths, links, [wide + 4 for wide, _ in labels], returns)
    tall = [0.0] * (max(place.layer for place in places.values()) + 1)
    for key, place in places.items():
        tall[place.layer] = max(tall[place.layer], heights[key])
    for (_, high), route in zip(labels, routes, strict=True):
        tall[route.label.layer] = max(tall[route.label.layer], high)
    ends = [link[::-1] if route.is_recycle else link for link, route in zip(links, routes, strict=True)]
    # Pipes that go far sideways need more room to bend.
    gaps = [14.0 * room] * len(tall)
    for (upper, lower), route in zip(ends, routes, strict=True):
        for a, b in pairwise([places[upper], *route.places, places[lower]]):
            gaps[a.layer] = max(gaps[a.layer], room * min(10 + abs(a.x - b.x) / 10, 36))
    tops = list(accumulate((a + b for a, b in zip(tall, gaps, strict=True)), initial=0.0))
    middles = [top + height / 2 for top, height in zip(tops, tall, strict=False)]

    def upright(place: Place) -> list[Point]:
        return [(place.x, tops[place.layer]), (place.x, tops[place.layer] + tall[place.layer])]

    nozzles, runs = _nozzles(ends, [route.places for route in routes], places, widths), []
    for k, (route, (upper, lower)) in enumerate(zip(routes, ends, strict=True)):
        start, end = Place(nozzles[k, 0], places[upper].layer), Place(nozzles[k, 1], places[lower].layer)
        points = [(start.x, middles[start.layer] + heights[upper] / 2), upright(start)[1]]
        points += [point for place in route.places for point in upright(place)]
        points += [upright(end)[0], (end.x, middles[end.layer] - heights[lower] / 2)]
        label = (route.label.x, middles[route.label.layer])
        runs.append(Run(points[::-1] if route.is_recycle else points, label, route.is_recycle))
    rights = [place.x + widths[key] / 2 for key, place in places.items()]
    rights += [place.x + 4 for route in routes for place in route.places]
    rights += [route.label.x + wide / 2 for (wide, _), route in zip(labels, routes, strict=True)]
    centres = {key: (place.x, middles[place.layer]) for key, place in places.items()}
    return Sheet(centres, runs, (max(rights), tops[-1] - gaps[-1]))


def _nozzles(
    ends: list[tuple[Hashable, Hashable]],
    bends: list[list[Place]],
    places: Mapping[Hashable, Place],
    widths: Mapping[Hashable, float],
) -> dict[tuple[int, int], float]:
    """Place each pipe's ends on its upper (0) and lower (1) box, as nearly in line with its next bend as fits."""
    from scipy.optimize import isotonic_regression

    sides, found = defaultdict(list), dict[tuple[int, int], float]()
    for k, pair in enumerate(ends):
        for side, key in enumerate(pair):
            sides[key, side].append((bends[k][-side].x, k))
    for (key, side), own in sides.items():
        step, reach = min(widths[key] / (len(own) + 0.5), 16), widths[key] / 2
        reach, packed = reach - min(0.75 * step, reach / 2), step * np.arange(len(own))
        wanted = isotonic_regression([x for x, _ in sorted(own)] - packed).x
        least = places[key].x - max(reach, packed[-1] / 2)
        spread = np.clip(wanted, least, 2 * places[key].x - least - packed[-1]) + packed
        found |= {(k, side): float(x) for (_, k), x in zip(sorted(own), spread, strict=True)}
    return found
