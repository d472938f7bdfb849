"""The plant file's [data] and [online] tables: how readings are read and checked, and how the cycle runs."""

from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from olefin.errors import InputError
from olefin.plant_data.checks import TagChecks
from olefin.plant_data.opcua_settings import ServerSettings
from olefin.plant_data.options import DataOptions
from olefin.plant_data.times import seconds_in
from olefin.plant_data.toml_file import Section, validated


class DataTable(DataOptions):
    window: str = "1 h"
    checks: TagChecks = TagChecks()  # for every tag, but for the keys that it sets itself

    @field_validator("window")
    @classmethod
    def _is_duration(cls, given: str) -> str:
        seconds_in(given)
        return given

    @property
    def options(self) -> dict[str, Any]:
        """As `read_data` takes them."""
        return self.model_dump(include=set(DataOptions.model_fields), exclude_none=True)

    def checks_with(self, own: TagChecks) -> TagChecks:
        given = self.checks.model_dump(exclude_unset=True) | own.model_dump(exclude_unset=True)
        return validated(TagChecks, given)


class Controller(Section):
    """It holds one tag's reading at a set point. The numbers are readings, in that tag's unit."""

    node: str | None = None  # of the set point
    min: float
    max: float
    move: float = Field(gt=0, description="the most that one cycle may change the set point")

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.min >= self.max:
            raise InputError(f"min ({self.min:g}) must be below max ({self.max:g})")
        return self


class OnlineTable(Section):
    every: str = "30 min"
    settling: str = "8 h"  # from a move to the next cycle that solves
    clock: Literal["computer", "source"] = "computer"
    parameter_gain: float = Field(default=0.5, gt=0, le=1)
    modifier_gain: float = Field(default=0.0, ge=0, le=1)
    least_gain: float = Field(default=0.0, ge=0, description="money per hour that makes a move worth writing")
    optional_tags: list[str] = []  # whose failure does not stop the writing
    headers: dict[str, Literal["ethane", "propane"]] = {}  # of furnaces that are off in the file
    opcua: ServerSettings | None = None
    controllers: dict[str, Controller] = {}  # by the tag that each one holds

    @field_validator("every", "settling")
    @classmethod
    def _is_duration(cls, given: str) -> str:
        if seconds_in(given) < 1:
            raise InputError("it must be at least 1 s")
        return given
