"""The result of optimising the plant's set points."""

import math
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from olefin.flowsheets.simulation import Operation
from olefin.plant_data.uncertainty import HALF_WIDTH_95
from olefin.results import Result

if TYPE_CHECKING:
    from olefin.estimation.reconciliation import Reconciliation

_SOLVER_NOISE = 1e-6  # of the objective: a smaller gain is rounding, however exact the readings


@dataclass(frozen=True)
class Objective:
    """The figures of an objective other than profit.

    Attributes
    ----------
    name : str
        The quantity or formula that was optimised.
    sense : {"max", "min"}
        Whether it was maximised or minimised.
    unit, change_unit : str
        The unit of its values, and that of their differences and sigmas, such as degC and K.
    current, optimum : float
        Its value now, and at the optimum.
    sigma : float or None
        One sigma of the change from `current` to `optimum`. None without readings.
    at_current_feed : float or None
        Its best value with no more of any fresh feed than now. None if no such optimum was found.
    next_move, move_sigma : float or None
        Its value after the next move, and one sigma of the change to that. None if there is no move.
    """

    name: str
    sense: str
    unit: str
    change_unit: str
    current: float
    optimum: float
    sigma: float | None
    at_current_feed: float | None
    next_move: float | None
    move_sigma: float | None

    @property
    def words(self) -> str:
        """The objective in words, such as "the most of ethylene"."""
        return f"the {'most' if self.sense == 'max' else 'least'} of {self.name}"

    def figures(self) -> dict[str, Any]:
        """List the objective's values for a table.

        Returns
        -------
        dict
            `sought`, in words, and then each value that is known, with the unit in its key.
        """
        values = {key: getattr(self, key) for key in ("current", "optimum", "at_current_feed")}
        unit = f" ({self.unit})" * bool(self.unit)
        return {"sought": self.words} | {key + unit: x for key, x in values.items() if x is not None}

    def shown(self, value: float, sign: str = "") -> str:
        """Format a value with the decimals that give the objective five digits.

        Parameters
        ----------
        value : float
            A value or a change, in the objective's unit.
        sign : str, optional
            "+" writes the sign of a positive number too.

        Returns
        -------
        str
            The number, without its unit.
        """
        size = max(abs(self.current), abs(self.optimum)) or 1.0
        decimals = min(max(4 - math.floor(math.log10(size)), 0), 9)
        return f"{round(value, decimals) + 0.0:{sign},.{decimals}f}"

    def change_to(self, value: float, sigma: float | None = None) -> str:
        """Format the change from the current value to another.

        Parameters
        ----------
        value : float
            The other value, in `unit`.
        sigma : float, optional
            One sigma of the change, in `change_unit`. By default no interval is shown.

        Returns
        -------
        str
            The change, its 95 % interval and its unit.
        """
        spread = "" if sigma is None else f" +/- {self.shown(HALF_WIDTH_95 * sigma)}"
        return f"{self.shown(value - self.current, '+')}{spread} {self.change_unit}".strip()


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Optimum(Result):
    """The next move and the optimum beside the current state, all on the same model, prices and limits.

    Money is in the plant's currency per hour.

    Attributes
    ----------
    plant : str
        The plant's name.
    notes : tuple of str
        The plant file's notes, such as what in it is illustrative.
    current, optimum : Operation
        The whole plant now, and at the optimum.
    profit_at_current_feed : float or None
        The best profit with no more of any fresh feed than now. None if no such optimum was found, or the objective
        is not profit.
    setpoints : DataFrame
        A row for each set point and fresh feed, with its `current` and `optimum` value, the `change` and the
        `unit`. These are reconciled values, not readings. They are where many moves lead, and are not for entering.
    active_limits : DataFrame
        A row for each limit that binds at the optimum:

        - `name`, `side` ("min" or "max"), `limit` and `unit`: the quantity and its limit.
        - `marginal_value` and `marginal_unit`: the objective's change for each unit that the limit is raised.
        - `shared`: other limits bind with it, so tightening it costs more than its value says.
        - `source`: where the limit was set.
    gain_sigma : float or None
        One sigma of `gain`, from the errors of the readings, the priors and the model, but not of the prices. None
        without readings, or if an estimated input is unobservable.
    reconciliation : Reconciliation or None
        The state that was given.
    next_move : DataFrame or None
        What to enter now, with a row for each set point. None if the verdict is "do_not_act", or no move was found.

        - `current`, `target`, `change` and `unit`: as the controller reads, that is, its meter's reading plus the
          true change. A set point with no meter of its own has its reconciled value.
        - `tag`, `tag_current`, `tag_target` and `tag_unit`: the same for the meter, in its own unit. For a steam
          ratio this may be a steam flow.
        - `stopped_by`: "step", "its limit", "checked range", "held", or empty.
    move_gain, move_gain_sigma : float or None
        What the next move earns, and one sigma of that. None if there is no move. The sigma needs readings too.
    move_limits : DataFrame or None
        The limits that the next move ends near, with the columns `name`, `side`, `limit`, `back_off`, `expected`
        (the value after the move), `unit` and `source`.
    objective : Objective or None
        What was optimised, if that was not profit. The marginal values are then of that. `profit`, `gain` and
        `move_gain` are still money, and have no sigmas.
    """

    plant: str
    notes: tuple[str, ...]
    current: Operation
    optimum: Operation
    profit_at_current_feed: float | None
    setpoints: pd.DataFrame
    active_limits: pd.DataFrame
    gain_sigma: float | None = None
    reconciliation: "Reconciliation | None" = None
    next_move: pd.DataFrame | None = None
    move_gain: float | None = None
    move_gain_sigma: float | None = None
    move_limits: pd.DataFrame | None = None
    objective: Objective | None = None

    @property
    def profit(self) -> float:
        """The profit at the optimum, per hour."""
        return self.optimum.profit

    @property
    def gain(self) -> float:
        """The profit at the optimum less the current profit, per hour."""
        return self.optimum.profit - self.current.profit

    @property
    def is_within_noise(self) -> bool | None:
        """Whether the whole gain is under 1.96 of its sigmas. None if it has no sigma."""
        if (own := self.objective) and own.sigma is not None:
            return abs(own.optimum - own.current) <= max(
                HALF_WIDTH_95 * own.sigma, _SOLVER_NOISE * abs(own.optimum)
            )
        if self.gain_sigma is None:
            return None
        return abs(self.gain) <= max(HALF_WIDTH_95 * self.gain_sigma, _SOLVER_NOISE * abs(self.profit))

    def summary(self) -> str:
        if self.verdict == "do_not_act":
            return "There is no next move, and the optimum's gain is not to be believed."
        if self.objective:
            return self._of_objective(self.objective)
        if self.move_gain is None:
            return self._of_optimum()
        text = f"The next move gains {round(self.move_gain):+,} {self.optimum.currency}/h"
        noise = (
            ""
            if self.move_gain_sigma is None
            else f", +/- {HALF_WIDTH_95 * self.move_gain_sigma:,.0f} (95 %)"
        )
        return f"{text}{noise}. {self._of_optimum()}"

    def _of_objective(self, own: Objective) -> str:
        now, best = (f"{own.shown(value)} {own.unit}".strip() for value in (own.current, own.optimum))
        change = own.change_to(own.optimum, own.sigma)
        text = f"Optimised for {own.words}: {now} now and {best} at the optimum, {change}"
        text += " (95 %)" * (own.sigma is not None) + ", which is within the noise" * bool(
            self.is_within_noise
        )
        if own.next_move is not None:
            text += f". The next move changes it by {own.change_to(own.next_move, own.move_sigma)}"
        return f"{text}. At that optimum, profit changes by {round(self.gain):+,} {self.optimum.currency}/h."

    def _of_optimum(self) -> str:
        now, best = round(self.current.profit), round(self.profit)
        text = f"Profit {now:,} {self.optimum.currency}/h now and {best:,} at the optimum: {best - now:+,}"
        if self.current.profit > 0:
            text += f" ({100 * self.gain / self.current.profit:+.1f} %)"
        if self.profit_at_current_feed is not None and self.profit_at_current_feed < self.profit:
            gain = round(self.profit_at_current_feed - self.current.profit)
            text += f", or {gain:+,} with no more fresh feed than now"
        if self.gain_sigma is None:
            return text + "."
        text += f". The gain is known to +/- {HALF_WIDTH_95 * self.gain_sigma:,.0f} (95 %)"
        return text + (", so it is within the noise." if self.is_within_noise else ".")

    def to_dict(self) -> dict[str, Any]:
        content = super().to_dict()
        profits: dict[str, float | None] = {"current": self.current.profit, "optimum": self.profit}
        profits["optimum_at_current_feed"] = content.pop("profit_at_current_feed")
        profits["next_move"] = None if self.move_gain is None else self.current.profit + self.move_gain
        at_optimum = {
            key: content["optimum"][key] for key in ("currency", "products_t_per_h", "balance_closure")
        }
        content["objective"] = self.objective and asdict(self.objective)
        content["is_within_noise"] = self.is_within_noise
        return {"status": self.status, "profit_per_hour": profits} | at_optimum | content
