"""The plant file's [schedule] table: what limits a line-up and a dated plan."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from olefin.errors import InputError
from olefin.plant_data import units
from olefin.plant_data.toml_file import Section, in_si

Duration: Any = in_si(units.DURATION)
Mass: Any = in_si(units.MASS)
Material = Literal["ethane", "propane", "hydrogen", "ethylene", "propylene", "gasoline"]


class _Running(Section):
    min: int = Field(default=1, ge=0)
    max: int | None = Field(default=None, ge=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.max is not None and self.min > self.max:
            raise InputError("min is above max")
        return self


class _Dated(Section):
    start: Duration = Field(ge=0, description="from today")
    end: Duration

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.end <= self.start:
            raise InputError("end must come after start")
        return self


class Outage(_Dated):
    furnace: str


class DatedLimit(_Dated):
    quantity: str
    min: Any = None
    max: Any = None

    @model_validator(mode="after")
    def _check_sides(self) -> Self:
        if self.min is None and self.max is None:
            raise InputError("give min or max")
        return self


class TankEntry(Section):
    start: Mass = Field(ge=0)
    min: Mass = Field(default=0.0, ge=0)
    max: Mass = Field(gt=0)
    end: Mass | None = Field(default=None, description="the least at the end; by default, the start")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.min <= self.start <= self.max and (self.end or 0.0) <= self.max):
            raise InputError("start and end must lie between min and max")
        return self


class ScheduleTable(Section):
    running: _Running = _Running()
    change_cost: float = Field(
        default=0.0, ge=0, description="money an hour that a line-up's change must earn"
    )
    decokes_at_once: int = Field(default=1, ge=1)
    shortest_run: Duration = Field(default=10 * 86400.0, ge=0)
    margin: Duration = Field(default=86400.0, ge=0, description="a run ends this long before its limit")
    feeds: dict[str, list[Literal["ethane", "propane"]]] = {}
    outages: list[Outage] = []
    limits: list[DatedLimit] = []
    tanks: dict[Material, TankEntry] = {}
