"""A directed graph in layers from top to bottom, after Sugiyama, Tagawa and Toda (1981).

Every other layer holds only pipes. Each pipe's label has a place of its own in a layer, so that none overlap.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping, Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

_GAP, _SWEEPS = 18.0, 8
_ROUND_OFF = 1e-6  # pixels, by which a bend that just fits may seem not to

Link = tuple[Hashable, Hashable]
_Neighbours = Mapping[Hashable, list[Hashable]]


class Place(NamedTuple):
    x: float
    layer: int


class Route(NamedTuple):
    places: list[Place]  # downwards, between the two ends
    label: Place
    is_recycle: bool  # it flows upwards


def lay_out(
    widths: Mapping[Hashable, float],
    links: Sequence[Link],
    labels: Sequence[float],
    returns: Collection[int] = (),
) -> tuple[dict[Hashable, Place], list[Route]]:
    """Find each node's centre and each link's route, from the widths of the nodes and of the links' labels.

    No link may end where it starts. Those numbered in `returns` are the first to be taken for recycles.
    """
    recycles = _recycles(list(widths), links, returns)
    downward = [link[::-1] if k in recycles else link for k, link in enumerate(links)]
    layers, sizes, chains, labelled = _layers(list(widths), downward), dict(widths), [], []
    above: dict[Hashable, list[Hashable]] = defaultdict(list)
    below: dict[Hashable, list[Hashable]] = defaultdict(list)
    for k, (upper, lower) in enumerate(downward):
        bends = [_Bend(k, layer) for layer in range(layers[upper] + 1, layers[lower])]
        labelled.append(bends[-2:][0] if k in recycles else bends[0])  # near its source
        for bend in bends:
            layers[bend], sizes[bend] = bend.layer, labels[k] if bend == labelled[-1] else 4.0
        for first, second in pairwise([upper, *bends, lower]):
            below[first].append(second)
            above[second].append(first)
        chains.append(bends)
    rows = min(
        (_ordered(layers, above, below, is_mirrored) for is_mirrored in (False, True)),
        key=lambda rows: _crossings(rows, below),
    )
    x = _spread(rows, sizes, above, below)
    _align(rows, sizes, above, below, x)
    for chain in 2 * sorted(chains, key=len, reverse=True):
        _straighten(chain, rows, sizes, x)
    left = min(x[node] - sizes[node] / 2 for node in x)
    places = {node: Place(float(x[node] - left), layer) for node, layer in layers.items()}
    routes = [
        Route([places[bend] for bend in chain], places[labelled[k]], k in recycles)
        for k, chain in enumerate(chains)
    ]
    return {node: places[node] for node in widths}, routes


class _Bend(NamedTuple):
    link: int
    layer: int


def _recycles(nodes: list[Hashable], links: Sequence[Link], returns: Collection[int]) -> set[int]:
    """Choose the links that close loops, preferring those that lead furthest back towards the feeds."""
    targets, depths = {target for _, target in links}, dict[Hashable, int]()
    for starts in ([node for node in nodes if node not in targets], *([node] for node in nodes)):
        front, depth = {node for node in starts if node not in depths}, 0
        while front:
            depths |= dict.fromkeys(front, depth)
            front, depth = {t for s, t in links if s in front and t not in depths}, depth + 1
    reach, found = {node: {node} for node in nodes}, set()
    for k in sorted(
        range(len(links)), key=lambda k: (k in returns, depths[links[k][0]] - depths[links[k][1]])
    ):
        source, target = links[k]
        if source in reach[target]:
            found.add(k)
            continue
        for own in reach.values():
            if source in own:
                own |= reach[target]
    return found


def _layers(nodes: list[Hashable], links: Sequence[Link]) -> dict[Hashable, int]:
    layers = dict.fromkeys(nodes, 0)
    while late := [(upper, lower) for upper, lower in links if layers[lower] <= layers[upper]]:
        for upper, lower in late:
            layers[lower] = max(layers[lower], layers[upper] + 2)
    for node in sorted(nodes, key=lambda node: -layers[node]):  # a feed belongs just above its first use
        lowers = [layers[lower] for upper, lower in links if upper == node]
        if lowers and len(lowers) >= sum(lower == node for _, lower in links):
            layers[node] = min(lowers) - 2
    return layers


def _ordered(
    layers: Mapping[Hashable, int], above: _Neighbours, below: _Neighbours, is_mirrored: bool
) -> list[list[Hashable]]:
    """Start as a walk meets the nodes, then sort each layer by its neighbours' mean place, down and up in turn."""
    met: dict[Hashable, None] = {}
    waiting = [node for node in layers if not above[node]][::-1]
    while waiting:
        if (node := waiting.pop()) not in met:
            met[node] = None
            waiting += below[node] if is_mirrored else below[node][::-1]
    rows = [[node for node in met if layers[node] == k] for k in range(max(layers.values()) + 1)]
    best, fewest = [list(row) for row in rows], _crossings(rows, below)
    for sweep in range(_SWEEPS):
        order, side = (rows[::-1], below) if sweep % 2 else (rows, above)
        for before, row in pairwise(order):
            place = {node: k for k, node in enumerate(before)}
            means = {node: sum(place[n] for n in side[node]) / len(side[node]) for node in row if side[node]}
            moved = iter(sorted(means, key=means.__getitem__))
            row[:] = [next(moved) if node in means else node for node in row]
        if (crossings := _crossings(rows, below)) < fewest:
            best, fewest = [list(row) for row in rows], crossings
    return best


def _crossings(rows: list[list[Hashable]], below: _Neighbours) -> int:
    """Count the crossings: from the left, each pipe crosses the earlier ones that end further right."""
    place, count = {node: k for row in rows for k, node in enumerate(row)}, 0
    for row in rows:
        ends: list[int] = []
        for end in (end for node in row for end in sorted(place[lower] for lower in below[node])):
            count += len(ends) - (k := bisect_right(ends, end))
            ends.insert(k, end)
    return count


def _spread(
    rows: list[list[Hashable]], sizes: Mapping[Hashable, float], above: _Neighbours, below: _Neighbours
) -> dict[Hashable, float]:
    """Move each node as near to its neighbours as its row allows, by isotonic regression."""
    from scipy.optimize import isotonic_regression

    x, offsets = dict[Hashable, float](), []
    for row in rows:
        own = np.array([sizes[node] + _GAP for node in row])
        offsets.append(own.cumsum() - own / 2)
        x |= zip(row, offsets[-1] - own.sum() / 2, strict=True)
    for sweep in range(5 * _SWEEPS):
        for row, packed in list(zip(rows, offsets, strict=True))[:: -1 if sweep % 2 else 1]:
            wanted = [median([x[n] for n in above[node] + below[node]] or [x[node]]) for node in row]
            if row:
                x |= zip(row, isotonic_regression(wanted - packed).x + packed, strict=True)
    return x


def _align(
    rows: list[list[Hashable]],
    sizes: Mapping[Hashable, float],
    above: _Neighbours,
    below: _Neighbours,
    x: dict[Hashable, float],
) -> None:
    """Line each bend up with the end that has fewer pipes, so that a pipe bends only once."""
    from scipy.optimize import isotonic_regression

    for row in filter(None, rows[1::2]):
        wanted = []
        for bend in row:
            (upper,), (lower,) = above[bend], below[bend]
            spare = len(below[upper]) - len(above[lower])
            wanted.append(x[lower] if spare > 0 else x[upper] if spare < 0 else x[bend])
        own = np.array([sizes[bend] + _GAP for bend in row])
        packed = own.cumsum() - own / 2
        x |= zip(row, isotonic_regression(wanted - packed).x + packed, strict=True)


def _straighten(
    chain: list[_Bend], rows: list[list[Hashable]], sizes: Mapping[Hashable, float], x: dict[Hashable, float]
) -> None:
    """Line up as many of a long pipe's bends in turn as their neighbours allow."""
    runs: list[tuple[list[_Bend], float, float]] = []
    for bend in chain:
        row = rows[bend.layer]
        k, room = row.index(bend), sizes[bend] / 2 + _GAP
        low = x[row[k - 1]] + sizes[row[k - 1]] / 2 + room if k else -np.inf
        high = x[row[k + 1]] - sizes[row[k + 1]] / 2 - room if k + 1 < len(row) else np.inf
        if runs and max(low, runs[-1][1]) <= min(high, runs[-1][2]) + _ROUND_OFF:
            runs[-1] = [*runs[-1][0], bend], max(low, runs[-1][1]), min(high, runs[-1][2])
        else:
            runs.append(([bend], low, high))
    for bends, low, high in runs:
        x |= dict.fromkeys(bends, min(max(median(x[bend] for bend in bends), low), high))
