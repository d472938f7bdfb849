"""A write whose outcome is not known stays in the cycles' memory, and no other follows while it stands half made."""

from collections.abc import Container, Mapping
from dataclasses import replace

from olefin.messages import Notice, listing
from olefin.online.cycle import is_same
from olefin.online.records import Cycle

_KEY = "unconfirmed"


def remembered(cycle: Cycle) -> Cycle:
    """Put the cycle's moves in its memory: each one's old value, and the values at which the write may leave it."""
    moves = {}
    for name, move in cycle.moves.iterrows():
        before, target, after = float(move["before"]), float(move["target"]), float(move["after"])
        is_on_the_way = min(before, target) < after < max(before, target)  # as when the server clamps it
        moves[name] = {"before": before, "target": target, "left": after if is_on_the_way else target}
    return replace(cycle, _memory=cycle._memory | {_KEY: {"time": cycle.time, "moves": moves}})


def confirmed(cycle: Cycle) -> Cycle:
    return replace(cycle, _memory={key: value for key, value in cycle._memory.items() if key != _KEY})


def reviewed(cycle: Cycle, held: Mapping[str, float], controllers: Container[str]) -> Cycle:
    """Add to the cycle what the set points now `held` say of an earlier write that was not confirmed.

    Only a cycle that is ok ends the doubt, since by then a late value has had the settling time to land.
    """
    if (write := cycle._memory.get(_KEY)) is None:
        return cycle
    if objection := _half_made({n: move for n, move in write["moves"].items() if n in controllers}, held):
        status = "doubtful" if cycle.status == "ok" else cycle.status
        return replace(cycle, status=status, reasons=(Notice(objection, "unsure_write"), *cycle.reasons))
    if cycle.status == "ok":
        return confirmed(cycle)
    words = f"The write of {write['time']} was not confirmed. CHECK THE SET POINTS."
    return replace(cycle, warnings=(Notice(words, "unsure_write"), *cycle.warnings))


def _half_made(moves: Mapping[str, Mapping[str, float]], held: Mapping[str, float]) -> str:
    if unread := [name for name in moves if name not in held]:
        return f"An earlier write was not confirmed, and the set point of {listing(unread)} cannot be read."
    if all(is_same(held[name], move["target"]) for name, move in moves.items()):
        return ""
    left = [
        f"{name} (now {held[name]:.7g}, was {move['before']:.7g})"
        for name, move in moves.items()
        if not is_same(held[name], move["before"])
        and (is_same(held[name], move["target"]) or is_same(held[name], move["left"]))
    ]
    if not left:
        return ""
    return (
        "An earlier write landed only in part. Nothing more is written until each of these is put back "
        f"or set by hand: {', '.join(left)}."
    )
