"""Lay out boxes and pipes with the reports' method, as plain data for the page to draw."""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import networkx as nx

from olefin.reports.drawing.arrangement import Point, Sheet, arrange
from olefin.reports.drawing.charts import shortened
from olefin.reports.drawing.diagram import LONGEST, text_width

_LINE, _GAP = 14, 22  # pixels
_STEP = 10  # of a label's width, so that most new values move nothing
_CANVAS = (940, 580)  # on a laptop
_MOST_CUT = 4  # pipes, at a fold
_USUAL = 1.12  # a flowsheet reads to the right, unless it would be this much smaller so
_TIGHT = 0.75  # of the gaps, for a long diagram in which no box has many pipes


@dataclass
class Box:
    id: str
    lines: list[str]  # its name, its type, and then any marks
    shape: str = "unit"  # or "section", "product", "open" for an outlet with no pipe, or "end"
    selects: str = ""  # what a click shows, if not itself
    outlets: list[str] = field(default_factory=list)  # from which a pipe can be drawn
    inlets: list[str] = field(default_factory=list)
    marks: list[str] = field(default_factory=list)  # such as "suspect", "limit", "idle" or "error"


@dataclass
class Pipe:
    id: str
    source: str
    target: str
    lines: list[str]
    flow: float = 0.0
    marks: list[str] = field(default_factory=list)
    returns: bool = False  # in a loop, it is the one to draw against the flow


def _shrinkage(scene: dict[str, Any]) -> float:
    return float(max(1, *(a / b for a, b in zip(scene["size"], _CANVAS, strict=True))))


def folded(boxes: Sequence[Box], pipes: Sequence[Pipe]) -> tuple[list[Box], list[Pipe]]:
    """Fold a long train into two columns if that draws it larger. Each cut pipe's ends say where it leads."""
    graph, names = nx.DiGraph((own.source, own.target) for own in pipes), {b.id: b.lines[0] for b in boxes}
    choices = [(list(boxes), list(pipes))]
    for second in dict.fromkeys(frozenset({head, *nx.descendants(graph, head)}) for head in graph):
        cut = [pipe for pipe in pipes if pipe.target in second and pipe.source not in second]
        if len(cut) <= _MOST_CUT and 1 / 4 < len(second) / len(graph) < 3 / 4:
            ends, halves = list(boxes), [pipe for pipe in pipes if pipe not in cut]
            for pipe in cut:
                ends.append(Box(f"to:{pipe.id}", [f"to {names[pipe.target]}"], "end", pipe.id))
                ends.append(Box(f"from:{pipe.id}", [f"from {names[pipe.source]}"], "end", pipe.id))
                halves += [replace(pipe, target=ends[-2].id), replace(pipe, source=ends[-1].id)]
            choices.append((ends, halves))
    return min(choices, key=lambda choice: _shrinkage(laid_out(choice[0], choice[1], False)))


def laid_out(boxes: Sequence[Box], pipes: Sequence[Pipe], is_across: bool | None) -> dict[str, Any]:
    """Lay out a diagram, by default in the direction that draws it larger. Boxes with no pipe go below."""
    if is_across is None:
        both = (laid_out(boxes, pipes, own) for own in (True, False))
        return min(both, key=lambda scene: _shrinkage(scene) * (1 if scene["across"] else _USUAL))
    pipes = [pipe for pipe in pipes if pipe.source != pipe.target]
    sides = Counter(end for pipe in pipes for end in enumerate((pipe.source, pipe.target)))
    sizes: dict[Hashable, Point] = {
        box.id: _size(box, max(sides[0, box.id], sides[1, box.id]), is_across) for box in boxes
    }
    joined = {key: size for key, size in sizes.items() if sides[0, str(key)] or sides[1, str(key)]}
    labels = [
        (_STEP * math.ceil((text_width(pipe.lines or [""]) + 2) / _STEP), _LINE * len(pipe.lines))
        for pipe in pipes
    ]
    links = [(pipe.source, pipe.target) for pipe in pipes]
    returns = frozenset(k for k, pipe in enumerate(pipes) if pipe.returns)
    room = _TIGHT if len(joined) > 3 * max(sides.values(), default=0) and not is_across else 1.2
    sheet = (
        _arranged(tuple(joined.items()), tuple(links), tuple(labels), is_across, returns, room)
        if pipes
        else Sheet({}, [], (0.0, 0.0))
    )
    centres, (wide, high) = dict(sheet.centres), sheet.size
    x, y, most = 0.0, high + 1.5 * _GAP * bool(pipes), max(wide, 600)
    for key, (w, h) in ((key, size) for key, size in sizes.items() if key not in joined):
        x, y = (0.0, high + _GAP) if x and x + w > most else (x, y)
        centres[key], wide, high, x = (
            (x + w / 2, y + h / 2),
            max(wide, x + w),
            max(high, y + h),
            x + w + 2 * _GAP,
        )
    largest = max((abs(pipe.flow) for pipe in pipes), default=0.0) or 1.0
    return {
        "across": is_across,
        "size": [wide, high],
        "boxes": [
            vars(box) | _texts(box.lines) | {"at": _rounded(centres[box.id]), "size": _rounded(sizes[box.id])}
            for box in boxes
        ],
        "pipes": [
            {
                "id": pipe.id,
                "marks": pipe.marks + ["recycle"] * run.is_recycle,
                "share": abs(pipe.flow) / largest,
            }
            | {
                "points": _corners(run.points),
                "ends": [pipe.source, pipe.target],
                "at": _rounded(run.label),
                "size": _rounded(size),
            }
            | _texts(pipe.lines)
            for pipe, run, size in zip(pipes, sheet.runs, labels, strict=True)
        ],
    }


@lru_cache(maxsize=32)
def _arranged(sizes: tuple[tuple[Hashable, Point], ...], *others: Any) -> Sheet:
    return arrange(dict(sizes), *others)


def _corners(points: Sequence[Point]) -> list[list[float]]:
    """Drop the points on straight stretches, which are most of a long pipe's."""
    own = list(map(_rounded, points))
    inner = (
        b
        for a, b, c in zip(own, own[1:], own[2:], strict=False)
        if not any(a[k] == b[k] == c[k] for k in (0, 1))
    )
    return [own[0], *inner, own[-1]]


def _size(box: Box, nozzles: int, is_across: bool) -> Point:
    if not box.lines:
        return 10, 10
    wide, high = text_width(box.lines), _LINE * len(box.lines)
    wide, high = (wide + 22, high + 6) if box.shape == "end" else (max(wide + 24, 64), high + 12)
    return (wide, max(high, 13 * nozzles)) if is_across else (max(wide, 16 * nozzles), high)


def _texts(lines: Sequence[str]) -> dict[str, Any]:
    return {"lines": [shortened(line, LONGEST) for line in lines], "title": ", ".join(lines)}


def _rounded(point: Point) -> list[float]:
    return [round(float(point[0]), 1), round(float(point[1]), 1)]
