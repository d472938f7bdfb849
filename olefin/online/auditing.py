"""The audit of the moves in a run store: what each was promised to earn, and what the meters say that it did."""

import json
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from olefin.errors import InputError, SolveError
from olefin.flowsheets.plant_record import money_of
from olefin.flowsheets.registry import UnitTypes
from olefin.messages import Notice, counted, listing
from olefin.online.condition import condition_of
from olefin.online.configuration import Configuration, decision_of
from olefin.online.history import History, read_history
from olefin.online.metered_gain import Errors, Gain, Window, gain_of, noise_of
from olefin.online.standing import UNSURE_WRITES
from olefin.online.storage.store import Store
from olefin.results import Result
from olefin.solvers.record import study

_MONEY = ["promised", "promised_sigma", *Gain._fields[:6], "gain_sigma", "gain_low", "gain_high"]
_COLUMNS = ["cycle", "time", "plant", "made", "followed", "after", "status", "reason", *_MONEY]
_FOLLOWED = (0.5, 1.5)  # of an advised move, for it to count as made by hand
_CLEAR = 3.0  # sigmas by which such a move must stand out from the noise
_STANDS = 0.25  # of a move, by which its meters may stray while it settles
_MOST_LATER = 200  # cycles after a move, among which a settled one is sought
_UNMOVED = 1e-6  # of a set point: a smaller change is the solver's rounding
_LATEST = pd.Timedelta(days=2)  # beyond the settling time; by then coke and weather have moved the plant too


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Audit(Result):
    """What each move was promised to earn, and what it earned by the meters. Money is per hour.

    Attributes
    ----------
    currency : str
        The currency of the money.
    moves : DataFrame
        A row for each move:

        - `cycle`, `time` and `plant`: the cycle that gave the move. `after` is the later cycle that shows its effect.
        - `made` and `followed`: "written" or "by hand", and the share of the move that its tags show.
        - `status` and `reason`: "ok", or "not_audited" and why.
        - `promised` and `promised_sigma`: the cycle's `move_gain`, and one sigma of that.
        - `profit_before` and `profit_after`: with products and fresh feeds as their meters read them, each window
          at its own prices. Energy is the model's.
        - `from_prices`: the later window at its own prices, less the same at the earlier ones.
        - `from_feed` and `from_conditions`: what the model makes of the metered changes that were no part of the
          move, in loads and feeds and in all else.
        - `gain`: the rest of the difference in profit. `gain_sigma` is its error, and `gain_low` to `gain_high` its
          95 % interval.
    promised, gain, gain_sigma, gain_low, gain_high : float or None
        The same for all moves whose `status` is "ok" together. None if there is no such move.
    """

    currency: str
    moves: pd.DataFrame
    promised: float | None = None
    gain: float | None = None
    gain_sigma: float | None = None
    gain_low: float | None = None
    gain_high: float | None = None

    def summary(self) -> str:
        if self.gain is None or self.gain_low is None or self.promised is None:
            return f"{counted(len(self.moves), 'move')} found, and none could be audited."
        count = f"{(self.moves['status'] == 'ok').sum()} of {counted(len(self.moves), 'move')}"
        return (
            f"{count} audited. Together they earned {round(self.gain):+,} +/- {self.gain - self.gain_low:,.0f} "
            f"{self.currency}/h (95 %) by the meters, against {round(self.promised):+,} promised."
        )


class _Move(NamedTuple):
    cycle: Any  # its row of the history
    steps: dict[str, float]  # by tag, in its unit
    later: Sequence[Any]  # the rows of the cycles after it that passed their checks

    @property
    def is_sent(self) -> bool:
        return self.cycle.writing in ("written", "pending", *UNSURE_WRITES)


@study
def audit(
    store: str | os.PathLike[str],
    plant: str | None = None,
    start: str | None = None,
    end: str | None = None,
    unit_types: UnitTypes = None,
    on_move: Callable[[int, int], None] | None = None,
) -> Audit:
    """Find what each move in a run store earned by the meters. The store is only read.

    Parameters
    ----------
    store : str or path
        An SQLite file or a PostgreSQL URL.
    plant, start, end : str, optional
        Which cycles to take, as for `read_history`. By default all are taken.
    unit_types : optional
        Your own types of unit, as for `load_plant`.
    on_move : callable, optional
        Called after each move, with how many are done and how many there are.

    Returns
    -------
    Audit
        It has the moves that were written, and those that were advised and then made by hand.

    Raises
    ------
    InputError
        If the store cannot be read, or its cycles are of several plants or currencies.
    """
    history = read_history(store, plant, start, end)
    cycles = history.cycles
    if cycles["plant"].nunique() > 1:
        raise InputError(f"the store has several plants; name one of {listing(cycles['plant'].unique())}")
    if cycles["currency"].nunique() > 1:
        raise InputError("the cycles are in several currencies; take a period that has one")
    rows, gains, warnings = [], [], []
    with Store(store) as kept:
        auditor, moves = _Auditor(kept, history, unit_types), list(_moves_in(history))
        for k, move in enumerate(moves, start=1):
            row, gain = auditor.judged(move)
            rows += [row] if row else []
            gains += [gain] if gain else []
            if on_move:
                on_move(k, len(moves))
    table = pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys([*_MONEY, "followed"], float))
    table["after"] = pd.Series([row.get("after") for row in rows], dtype=object)
    done, totals = table[table["status"] == "ok"], dict[str, Any]()
    if gains:
        totals = {"promised": float(done["promised"].sum())}
        totals |= _interval(float(done["gain"].sum()), Errors.of_sum(gain.errors for gain in gains))
    if len(done) < len(table):
        words = f"{counted(len(table) - len(done), 'move')} could not be audited; the table says why."
        warnings.append(Notice(words, "not_audited"))
    if flows := dict.fromkeys(flow for gain in gains for flow in gain.unmetered):
        words = f"For some moves these had no sound meter, so their part of the gain is the model's: {listing(flows)}."
        warnings.append(Notice(words, "unmetered_gain"))
    if early := auditor.unsettled:
        words = f"The moves of the cycles {listing(map(str, early))} had less than online.settling to settle."
        warnings.append(Notice(f"{words} Their gains may not be complete.", "unsettled_gain"))
    currency = next(iter(cycles["currency"]), "")
    return Audit(currency=currency, moves=table, **totals, warnings=tuple(warnings), _origin=history._origin)


def _interval(gain: float, errors: Errors) -> dict[str, float]:
    sigma, half = errors.spread()
    return {"gain": gain, "gain_sigma": sigma, "gain_low": gain - half, "gain_high": gain + half}


def _moves_in(history: History) -> Iterator[_Move]:
    """Yield the moves that were sent or advised. Replayed cycles within a live loop's time would count them twice."""
    cycles, advice = history.cycles, history.tables["next_move"].dropna(subset="tag_target")
    advice = advice.assign(before=advice["tag_current"], target=advice["tag_target"])
    steps: dict[int, dict[str, float]] = {}
    for table in (advice, history.moves):  # the controllers' own come last, and win
        table = table[(table["target"] - table["before"]).abs() > _UNMOVED * table["before"].abs()]
        steps |= {
            cycle: dict(zip(own["tag"], own["target"] - own["before"], strict=True))
            for cycle, own in table.groupby("cycle")
        }
    if len(live := cycles["time"][cycles["mode"] == "live"]):
        cycles = cycles[(cycles["mode"] == "live") | ~cycles["time"].between(live.min(), live.max())]
    for _, own in cycles.groupby("mode"):
        passed = [row for row in own.itertuples() if row.status in ("ok", "overtaken")]
        for k, row in enumerate(passed):
            if row.cycle in steps and row.status == "ok":
                yield _Move(row, steps[row.cycle], passed[k + 1 : k + 1 + _MOST_LATER])


class _Auditor:
    def __init__(self, store: Store, history: History, unit_types: UnitTypes) -> None:
        self._store, self._types = store, unit_types
        self._configurations: dict[str, Configuration] = {}
        self._means = history.meters.pivot(index="cycle", columns="tag", values="measured")
        self.unsettled: list[int] = []  # the cycles whose moves were judged early

    def judged(self, move: _Move) -> tuple[dict[str, Any] | None, Gain | None]:
        """Audit one move, and return its row and its gain. Advice that was not taken has no row."""
        cycle, after = move.cycle, next(iter(move.later), None)
        if not move.is_sent and not (after and _FOLLOWED[0] <= self._share(move, after) <= _FOLLOWED[1]):
            return None, None
        row = {"cycle": cycle.cycle, "time": cycle.time, "plant": cycle.plant, "status": "not_audited"}
        row |= {"made": "written" if move.is_sent else "by hand"}
        row |= {"promised": cycle.move_gain, "promised_sigma": cycle.move_gain_sigma}
        if move.is_sent and cycle.writing != "written":
            return row | {"reason": f"its write is {cycle.writing}"}, None
        if after is None:
            return row | {"reason": "no later cycle passed its checks"}, None
        (configuration, before), is_settled = self._window(cycle.cycle), True
        if not move.is_sent:
            after, is_settled = self._settled(move, configuration.settling - before.found.window)
        later, then = self._window(after.cycle)
        row |= {"after": after.cycle, "followed": self._share(move, after)}
        if not (move.is_sent or row["followed"] > _CLEAR * self._noise(move, configuration, before, then)):
            return None, None
        try:
            self._check(
                pd.Timestamp(after.time) - pd.Timestamp(cycle.time), configuration, before, later, then
            )
            plant = configuration.plant_with(before.found.line_up)
            moved = [decision_of(plant, tag) for tag in move.steps]
            gain = gain_of(plant, before, then, moved, configuration.checks)
            if not np.isfinite(gain.errors.model):
                raise InputError("its gain rests on something that the readings cannot give")
        except (InputError, SolveError) as error:
            return row | {"reason": str(error)}, None
        self.unsettled += [] if is_settled else [cycle.cycle]
        figures = {name: getattr(gain, name) for name in Gain._fields[:6]} | _interval(gain.gain, gain.errors)
        return row | {"status": "ok", "reason": ""} | figures, gain

    def _weights(self, move: _Move, after: int) -> pd.Series:
        """Find the weights that turn the changes of a move's tags into the share made. Better meters count more."""
        if not self._configurations:
            self._window(move.cycle.cycle)
        tags, then = (
            next(reversed(self._configurations.values())).plant.tags,
            self._means.loc[move.cycle.cycle],
        )
        read = [name for name in move.steps if np.isfinite(self._means.at[after, name] - then[name])]
        steps = pd.Series(move.steps)[read]
        weights = steps / [
            (name in tags and tags[name].uncertainty.at(then[name])) ** 2 or np.inf for name in read
        ]
        return weights / (weights @ steps) if weights.any() else pd.Series(np.nan, list(move.steps))

    def _share(self, move: _Move, after: Any) -> float:
        """Estimate what share of the move its tags show in a later cycle."""
        weights, means = self._weights(move, after.cycle), self._means
        return float(weights @ (means.loc[after.cycle] - means.loc[move.cycle.cycle])[weights.index])

    def _noise(self, move: _Move, configuration: Configuration, before: Window, after: Window) -> float:
        """Return one sigma of that share."""
        parts = [
            weight * noise_of(configuration.plant, own.found, name, configuration.checks[name]).sigma
            for name, weight in self._weights(move, after.cycle).items()
            for own in (before, after)
        ]
        return float(np.linalg.norm(parts))

    def _settled(self, move: _Move, wait: int) -> tuple[Any, bool]:
        """Find the cycle in which a move by hand has settled, or else the last in which it stands, and tell which."""
        after, share = move.later[0], self._share(move, move.later[0])
        until = pd.Timestamp(after.time) + pd.Timedelta(microseconds=wait)
        for row in move.later:
            if abs(self._share(move, row) - share) > _STANDS:
                break
            if pd.Timestamp((after := row).time) >= until:
                return after, True
        return after, False

    @staticmethod
    def _check(
        gap: pd.Timedelta, first: Configuration, before: Window, later: Configuration, then: Window
    ) -> None:
        if gap > _LATEST + pd.Timedelta(microseconds=max(first.settling, then.found.window)):
            raise InputError(
                f"the next cycle that passed its checks came {gap / pd.Timedelta(days=1):.1f} days later"
            )
        if before.found.line_up != then.found.line_up:
            raise InputError("the line-up changed")
        if first.plant.spec.physics != later.plant.spec.physics:
            raise InputError("the flowsheet in the plant file changed")
        for name in first.checks.keys() & later.checks.keys():
            old, new = first.plant.tags[name], later.plant.tags[name]
            if (old.quantity, old.unit) != (new.quantity, new.unit):
                raise InputError(f"the tag {name} was changed in the plant file")

    def _window(self, number: int) -> tuple[Configuration, Window]:
        cycle, inputs, content = self._store.load(number)
        key = json.dumps(content)
        known = self._configurations
        known[key] = configuration = known.pop(key, None) or Configuration(content, self._types)
        if len(known) > 2:  # each holds a built plant
            del known[next(iter(known))]
        found = condition_of(configuration, inputs.data, inputs.time)
        return configuration, Window(number, found, cycle.suspects, money_of(configuration.plant))
