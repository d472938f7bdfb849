"""The result of optimising the plant's set points."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from olefin.flowsheets.simulation import Operation
from olefin.plant_data.uncertainty import HALF_WIDTH_95
from olefin.results import Result


@dataclass(frozen=True)
class Objective:
    """What was optimised in place of profit.

    Attributes
    ----------
    name : str
    sense : {"max", "min"}
    unit, change_unit : str
        Of its values, and of their differences and sigmas.
    current, optimum : float
    sigma : float or None
        Of the change from the one to the other. None without readings.
    at_current_feed : float or None
        The best with no more fresh feed than now, if that is feasible.
    next_move, move_sigma : float or None
        Its value after the next move, and one sigma of the change to that.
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
        return f"the {'most' if self.sense == 'max' else 'least'} of {self.name}"

    def figures(self) -> dict[str, Any]:
        """Its values, each with its unit in its name."""
        values = {key: getattr(self, key) for key in ("current", "optimum", "at_current_feed")}
        unit = f" ({self.unit})" * bool(self.unit)
        return {"sought": self.words} | {key + unit: x for key, x in values.items() if x is not None}

    def shown(self, value: float, sign: str = "") -> str:
        """With the decimals that give it five digits."""
        size = max(abs(self.current), abs(self.optimum)) or 1.0
        decimals = min(max(4 - math.floor(math.log10(size)), 0), 9)
        return f"{round(value, decimals) + 0.0:{sign},.{decimals}f}"

    def change_to(self, value: float, sigma: float | None = None) -> str:
        """With its unit, and its 95 % interval if that is known."""
        spread = "" if sigma is None else f" +/- {self.shown(HALF_WIDTH_95 * sigma)}"
        return f"{self.shown(value - self.current, '+')}{spread} {self.change_unit}".strip()


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Optimum(Result):
    """The next move and the optimum beside the current state, all on the same model, prices and limits.

    Attributes
    ----------
    next_move : DataFrame or None
        What to enter now. For each set point, its `current` and `target` as its controller reads them, the `change`
        and the `unit`; its `tag` with the same in that tag's unit; and what it is `stopped_by`. None if the verdict
        is "do_not_act", or no move was found.
    move_gain, move_gain_sigma : float or None
        What the next move earns in an hour, and one sigma of that.
    move_limits : DataFrame or None
        The limits that the next move ends near, each with its `back_off` and the `expected` value.
    setpoints : DataFrame
        The true value of each set point, now and at the optimum. That is where many moves lead.
    gain_sigma : float or None
        One sigma of `gain`, from the errors of the readings, the priors and the model. None without readings.
    objective : Objective or None
        What was optimised, if that was not profit. The marginal values are then of that. `profit`, `gain` and
        `move_gain` are still money, and have no sigmas.
    """

    plant: str
    notes: tuple[str, ...]
    current: Operation
    optimum: Operation
    profit_at_current_feed: float | None  # the best with no more fresh feed than now, if that is feasible
    setpoints: pd.DataFrame
    active_limits: pd.DataFrame
    gain_sigma: float | None = None
    reconciliation: Any = None
    next_move: pd.DataFrame | None = None
    move_gain: float | None = None
    move_gain_sigma: float | None = None
    move_limits: pd.DataFrame | None = None
    objective: Objective | None = None

    @property
    def profit(self) -> float:
        return self.optimum.profit

    @property
    def gain(self) -> float:
        return self.optimum.profit - self.current.profit

    @property
    def is_within_noise(self) -> bool | None:
        """Whether the errors of the readings and priors could account for the whole gain."""
        if (own := self.objective) and own.sigma is not None:
            return abs(own.optimum - own.current) <= max(HALF_WIDTH_95 * own.sigma, 1e-6 * abs(own.optimum))
        if self.gain_sigma is None:
            return None
        return abs(self.gain) <= max(HALF_WIDTH_95 * self.gain_sigma, 1e-6 * abs(self.profit))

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
