"""The one type of limit, for units, plant files, optimisations and schedules."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import pyomo.environ as pyo

from olefin.solvers.specification import size_of

AT_LIMIT = 1e-6  # of the quantity's typical size
Side = Literal["min", "max", "move"]
Origin = Literal["file", "move", "equipment", "physics", "user", "model", "edge"]


@dataclass(frozen=True, eq=False)
class Limit:
    """A least or a most value of one quantity.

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
        That of `value`, for a limit with no expression, as in a schedule's reduced model.
    """

    name: str
    expression: Any
    side: Any = None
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
        """1 for a max, and -1 for a min."""
        return 1 if self.side == "max" else -1

    def beyond(self, value: Any) -> Any:
        """How far a value of the quantity lies past the limit. Within it, this is negative."""
        return self.sign * (value - self.value)

    def excess(self) -> float:
        """How far past the limit the model stands, in typical sizes of the quantity."""
        return self.beyond(pyo.value(self.expression)) / size_of(self.expression)

    def worth(self, dual: float) -> float:
        """This limit's share of its expression's dual value, which a limit on the other side may hold instead."""
        return max(-self.sign * float(dual), 0.0)

    def is_broken(self) -> bool:
        """Whether the model stands past the limit by more than a solver's tolerance."""
        return self.excess() > AT_LIMIT
