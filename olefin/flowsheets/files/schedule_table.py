"""The plant file's [schedule] table: what limits a line-up and a dated plan."""

from dataclasses import replace
from typing import Any, Self

from pydantic import Field, model_validator

from olefin.errors import InputError
from olefin.plant_data import units
from olefin.plant_data.conditioning.meters import Meter
from olefin.plant_data.flow_units import factor_to, is_amount
from olefin.plant_data.toml_file import Section, at, in_si
from olefin.plant_data.uncertainty import parse_uncertainty

Duration: Any = in_si(units.DURATION)
Mass: Any = in_si(units.MASS)


class _Running(Section):
    min: int = Field(default=1, ge=0, description="the fewest")
    max: int | None = Field(default=None, ge=1, description="the most; by default all")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.max is not None and self.min > self.max:
            raise InputError("min is above max")
        return self


class _Dated(Section):
    start: Duration = Field(ge=0, description="from today")
    end: Duration = Field(description="from today")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.end <= self.start:
            raise InputError("end must come after start")
        return self


class Outage(_Dated):
    furnace: str = Field(description="its name")


class DatedLimit(_Dated):
    quantity: str = Field(description="its name")
    min: Any = Field(default=None, description="the least, with the quantity's unit")
    max: Any = Field(default=None, description="the most")

    @model_validator(mode="after")
    def _check_sides(self) -> Self:
        if self.min is None and self.max is None:
            raise InputError("give min or max")
        return self


class _Traded(Section):
    tag: str = Field(description="its column of the data")
    unit: str = Field(description="a mass flow, or for a totaliser a mass")
    sigma: Any = Field(description="as for any tag")
    rollover: float | None = Field(
        default=None, gt=0, description="the count at which a totaliser returns to zero"
    )


class TankEntry(Section):
    start: Mass = Field(ge=0, description="the stock today")
    min: Mass = Field(default=0.0, ge=0, description="the least stock")
    max: Mass = Field(gt=0, description="the most")
    end: Mass | None = Field(default=None, description="the least at the end; by default, the start")
    tag: str | None = Field(default=None, description="for `olefin balance`: the gauge of its stock")
    unit: str | None = Field(default=None, description="of that gauge: a mass")
    sigma: Any = Field(default=None, description="of one of its readings")
    traded: _Traded | None = Field(default=None, description="the meter of what is delivered or shipped")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.min <= self.start <= self.max and (self.end or 0.0) <= self.max):
            raise InputError("start and end must lie between min and max")
        self.meters()
        return self

    def meters(self) -> dict[str, Meter]:
        """Give the tank's gauge and any meter of its deliveries, with their factors to t and t/h."""
        if not (self.tag and self.unit and self.sigma is not None):
            if self.tag or self.unit or self.sigma is not None or self.traded:
                raise InputError("a tank's gauge needs all of tag, unit and sigma, and traded needs a gauge")
            return {}
        factor = units.parse_unit(self.unit, units.MASS).factor / 1000
        found = {
            "accumulation": Meter(self.tag, self.unit, parse_uncertainty(self.sigma, None), "stock", factor)
        }
        if own := self.traded:
            with at("traded"):
                if own.rollover and not is_amount(own.unit):
                    raise InputError("a rollover is for a totaliser, which has a unit such as t")
                meter = Meter(
                    own.tag, own.unit, parse_uncertainty(own.sigma, None), factor=factor_to(own.unit, "t/h")
                )
                found["traded"] = (
                    replace(meter, kind="count", rollover=own.rollover) if is_amount(own.unit) else meter
                )
        return found


class ScheduleTable(Section):
    running: _Running = Field(default=_Running(), description="how many furnaces run")
    change_cost: float = Field(
        default=0.0, ge=0, description="line-up only: money an hour that each furnace's change must earn"
    )
    decokes_at_once: int = Field(default=1, ge=1, description="plan only: the most at one time")
    shortest_run: Duration = Field(default=10 * 86400.0, ge=0, description="plan only: between two decokes")
    margin: Duration = Field(default=86400.0, ge=0, description="a run ends this long before its limit")
    feeds: dict[str, list[str]] = Field(
        default={}, description="the headers that a furnace can take, in place of its `allowed_headers`"
    )
    outages: list[Outage] = Field(default=[], description="when a furnace cannot run")
    limits: list[DatedLimit] = Field(default=[], description="each replaces the standing limit on its days")
    tanks: dict[str, TankEntry] = Field(
        default={}, description="for a plan or a balance: storage of a feed or product"
    )
