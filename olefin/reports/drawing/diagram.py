"""Units and the pipes between them, as an SVG drawing."""

import base64
import html
import re
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from olefin.reports.drawing.arrangement import arrange
from olefin.reports.drawing.charts import BLUE, FONT, INK, RED, shortened

_LETTER, _LINE, _MARGIN = 6.7, 14, 8  # pixels; no font is measured, so a letter is taken to be wide
_PIPE, LONGEST = "#5b6875", 26
_FILLS = {"": ("#eef4f9", BLUE), "caution": ("#fff3dc", "#b96a00"), "bad": ("#fdeceb", RED)}


class Box(NamedTuple):
    lines: Sequence[str]  # its name, then remarks
    tone: str = ""
    is_outside: bool = False  # drawn with no frame


class Pipe(NamedTuple):
    source: Hashable
    target: Hashable
    lines: Sequence[str]
    share: float = 0.0  # of the largest flow
    tone: str = ""


@dataclass(frozen=True)
class Diagram:
    title: str
    svg: str
    size: tuple[float, float]
    remark: str
    name: str = "flowsheet"
    width: str = "whole"

    def spec(self) -> dict[str, Any]:
        """Put the drawing on a pair of axes, so that plotly can pan and zoom it."""
        (wide, high), encoded = self.size, base64.b64encode(self.svg.encode()).decode()
        image = {
            "source": f"data:image/svg+xml;base64,{encoded}",
            "xref": "x",
            "yref": "y",
            "x": 0,
            "y": high,
        }
        layout = {
            "images": [image | {"sizex": wide, "sizey": high}],
            "xaxis": {"visible": False, "range": [0, wide]},
            "yaxis": {"visible": False, "range": [0, high], "scaleanchor": "x"},
            "margin": {"l": 0, "r": 0, "b": 0},
            "height": min(high, 1200) + 50,
            "plot_bgcolor": "white",
        }
        return {"data": [], "layout": layout}


def draw(title: str, boxes: Mapping[Hashable, Box], pipes: Sequence[Pipe], remark: str) -> Diagram:
    sides = Counter(end for pipe in pipes for end in enumerate(pipe[:2]))
    widths = {
        key: max(
            text_width(box.lines) + (6 if box.is_outside else 20), 13 * max(sides[0, key], sides[1, key])
        )
        for key, box in boxes.items()
    }
    heights = {key: _LINE * len(box.lines) + (2 if box.is_outside else 9) for key, box in boxes.items()}
    sizes = {key: (widths[key], heights[key]) for key in boxes}
    tags = [(text_width(pipe.lines), _LINE * len(pipe.lines)) for pipe in pipes]
    sheet = arrange(sizes, [pipe[:2] for pipe in pipes], tags)
    lines, labels = [], []
    for pipe, run, size in zip(pipes, sheet.runs, tags, strict=True):
        lines.append(_pipe(pipe, run.points, run.is_recycle))
        labels.append(
            _box("label", pipe.lines, run.label, size, 'fill="white"', RED if pipe.tone else INK, False)
        )
    for key, box in boxes.items():
        fill, edge = _FILLS[box.tone]
        frame = (
            'fill="none"' if box.is_outside else f'fill="{fill}" stroke="{edge}" stroke-width="1.3" rx="4"'
        )
        shade = edge if box.tone else INK
        labels.append(_box("unit", box.lines, sheet.centres[key], sizes[key], frame, shade, True))
    wide, high = (round(length) + 2 * _MARGIN for length in sheet.size)
    head = (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{-_MARGIN} {-_MARGIN} {wide} {high}" width="{wide}" '
        f'height="{high}" role="img" font-family="{FONT}" font-size="11.5" text-anchor="middle">'
    )
    return Diagram(title, "".join([head, *lines, *labels, "</svg>"]), (wide, high), remark)


def text_width(lines: Sequence[str]) -> float:
    def letters(text: str) -> float:
        return sum(1.8 if ord(c) > 0x2E7F or c in "WM→" else 1.2 if c.isupper() else 0.95 for c in text)

    return _LETTER * max(letters(shortened(text, LONGEST)) for text in lines)


def _pipe(pipe: Pipe, points: list[tuple[float, float]], is_recycle: bool) -> str:
    shade, (x, y), way = RED if pipe.tone else _PIPE, points[-1], -1 if is_recycle else 1
    points = [(a, way * min(way * b, way * y - 6)) for a, b in points]  # the arrow's head takes the rest

    def curves() -> Iterator[str]:
        for (a, b), (c, d) in pairwise(points):
            yield f"C{a:.1f} {(b + d) / 2:.1f} {c:.1f} {(b + d) / 2:.1f} {c:.1f} {d:.1f}"

    style = (
        f'stroke="{shade}" stroke-width="{1 + 2.2 * pipe.share:.1f}"' + ' stroke-dasharray="6 3"' * is_recycle
    )
    return (
        f'<path class="pipe" d="M{points[0][0]:.1f} {points[0][1]:.1f}{"".join(curves())}" fill="none" {style}/>'
        f'<path d="M{x:.1f} {y:.1f}l4.2 {-7 * way}h-8.4z" fill="{shade}"/>'
    )


def _box(
    kind: str,
    lines: Sequence[str],
    centre: tuple[float, float],
    size: tuple[float, float],
    frame: str,
    shade: str,
    is_bold: bool,
) -> str:
    (x, y), (wide, high) = centre, size
    texts = [
        f'<text x="{x:.1f}" y="{y + _LINE * (k - (len(lines) - 1) / 2) + 4:.1f}" fill="{shade}" '
        f'font-weight="{600 if is_bold and not k else 400}">{_text(shortened(text, LONGEST))}</text>'
        for k, text in enumerate(lines)
    ]
    place = f'x="{x - wide / 2:.1f}" y="{y - high / 2:.1f}" width="{wide:.1f}" height="{high:.1f}"'
    return f'<g class="{kind}"><title>{_text(", ".join(lines))}</title><rect {place} {frame}/>{"".join(texts)}</g>'


def _text(words: str) -> str:
    return html.escape(
        re.sub("[\x00-\x1f\ud800-\udfff\ufffe\uffff]", "\ufffd", words)
    )  # XML holds none of these
