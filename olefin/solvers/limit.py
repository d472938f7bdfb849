"""The one type of limit, for units, plant files, optimisations and schedules."""

import math
from dataclasses import dataclass
from typing import Literal

import pyomo.environ as pyo
from pyomo.core.expr.numvalue import NumericValue

from olefin.solvers.specification import size_of

AT_LIMIT = 1e-6  # of the quantity's typical size
Side = Literal["min", "max", "move"]
Origin = Literal["file", "move", "equipment", "physics", "user", "model", "edge"]


@dataclass(frozen=True, eq=False)
class Limit:
    """A minimum or a maximum of one quantity.

    A unit limits one of its own quantities by name, and leaves the expression out: `Limit("duty", "max", 2e6)`.

    Parameters
    ----------
    name : str
        The quantity's name.
    expression : Pyomo expression
        The quantity itself.
    side : {"min", "max", "move"}
        "move" stands only among a plant's limits. An optimisation turns it into a min and a max about the
        present value.
    value : float
        In the expression's own unit, which in a plant is SI.
    words : str, optional
        How messages name the limit. No logic reads it.
    origin : {"user", "file", "move", "equipment", "physics", "model", "edge"}
        Who set it: a caller or a constraint on `plant.model`; the plant file, as a min or max or as a move limit; a
        unit; the rule that no flow is negative; a bound or inequality inside the model; or the edge of a price's tier.
    key : str, optional
        The key of the plant file, or the input, that gives its value.
    unit : str, optional
        The unit of `value`, for a limit with no expression, as in a schedule's reduced model.

    Raises
    ------
    ValueError
        If the side is none of the three.
    """

    name: str
    expression: NumericValue
    side: Side | NumericValue = None  # the value stands here at first, if the expression is left out
    value: float = math.nan
    words: str = ""
    origin: Origin = "user"
    key: str = ""
    unit: str = ""

    def __post_init__(self) -> None:
        if isinstance(self.expression, str):  # it was left out, so each argument stands one place early
            for field, given in (("value", self.side), ("side", self.expression), ("expression", None)):
                if given is not None or field == "expression":
                    object.__setattr__(self, field, given)
        if self.side not in ("min", "max", "move"):
            raise ValueError(
                f"the side of the limit on {self.name} must be 'min' or 'max', not {self.side!r}"
            )

    @property
    def sign(self) -> int:
        """The direction of a violation: 1 for a max, and -1 for a min."""
        return 1 if self.side == "max" else -1

    def beyond(self, value: float | NumericValue) -> NumericValue:
        """Measure how far a value lies past the limit.

        Parameters
        ----------
        value : float or Pyomo expression
            A value of the quantity, in the limit's unit.

        Returns
        -------
        float or Pyomo expression
            The violation, in that unit. It is negative within the limit.
        """
        return self.sign * (value - self.value)

    def excess(self) -> float:
        """Measure how far past the limit the model's current values lie.

        Returns
        -------
        float
            The violation, divided by the quantity's typical size. It is negative within the limit.
        """
        return self.beyond(pyo.value(self.expression)) / size_of(self.expression)

    def worth(self, dual: float) -> float:
        """Take this limit's part of a dual, which may belong to a limit on the other side instead.

        Parameters
        ----------
        dual : float
            The rise of the minimised objective for a unit rise of the expression's active bound.

        Returns
        -------
        float
            What relaxing this limit by one unit gains. It is zero if the dual is the other side's.
        """
        return max(-self.sign * float(dual), 0.0)

    def is_broken(self) -> bool:
        """Tell whether the model's current values break the limit.

        Returns
        -------
        bool
            True if the violation is over a millionth of the quantity's typical size.
        """
        return self.excess() > AT_LIMIT
