"""What is known of one named quantity of the plant."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from olefin.flowsheets.inputs import ANY_FLOW, Rule, Setting
from olefin.plant_data.units import FLOW, Kind


class StandingLimit(NamedTuple):
    """A limit that the equipment sets. An optimisation obeys it, and a simulation says when it is passed."""

    side: Literal["min", "max"]
    value: float
    words: str


@dataclass(frozen=True)
class Quantity:
    kind: Kind
    expression: Any  # in SI; None where this line-up does not have it
    rule: Rule | None = None
    is_input: bool = False
    setting: Setting | None = None  # None leaves an input at the unit model's default
    is_reported: bool = True  # otherwise only when a tag or a limit names it
    limit: StandingLimit | None = None


def flow_quantity(expression: Any, limit: StandingLimit | None = None) -> Quantity:
    return Quantity(FLOW, expression, ANY_FLOW, limit=limit)


def input_quantity(rule: Rule, variable: Any, setting: Setting | None) -> Quantity:
    reported = rule.unmetered_sigma is not None or (setting is not None and setting.sigma is not None)
    return Quantity(rule.kind, variable, rule, True, setting, reported)
