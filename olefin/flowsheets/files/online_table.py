"""The plant file's [data] and [online] tables: how readings are read and checked, and how the cycle runs."""

from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from olefin.errors import InputError
from olefin.plant_data.conditioning.checks import TagChecks
from olefin.plant_data.exports.times import seconds_in
from olefin.plant_data.files.options import DataOptions
from olefin.plant_data.opcua_settings import ServerSettings
from olefin.plant_data.toml_file import Section, validated


class DataTable(DataOptions):
    window: str = Field(default="1 h", description="the stretch of a long history that is averaged")
    checks: TagChecks = Field(default=TagChecks(), description="of every tag, with numbers in its unit")

    @field_validator("window")
    @classmethod
    def _is_duration(cls, given: str) -> str:
        seconds_in(given)
        return given

    @property
    def options(self) -> dict[str, Any]:
        """The keywords for `read_data`."""
        return self.model_dump(include=set(DataOptions.model_fields), exclude_none=True)

    def checks_with(self, own: TagChecks) -> TagChecks:
        given = self.checks.model_dump(exclude_unset=True) | own.model_dump(exclude_unset=True)
        return validated(TagChecks, given)


class Controller(Section):
    """A controller that holds one tag's reading at a set point. The numbers are in that tag's unit."""

    node: str | None = Field(default=None, description="of the set point, on the OPC UA server")
    min: float = Field(description="the least set point")
    max: float = Field(description="the most")
    move: float = Field(gt=0, description="the most that one cycle may change the set point")

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.min >= self.max:
            raise InputError(f"min ({self.min:g}) must be below max ({self.max:g})")
        return self


class OnlineTable(Section):
    every: str = Field(
        default="30 min", description="cycles fall on multiples of this, in UTC; missed ones are not made up"
    )
    settling: str = Field(
        default="8 h",
        description="with `--write`: from a move to the next solve, and never less than the window",
    )
    clock: Literal["computer", "source"] = Field(
        default="computer",
        description="`source` takes the time from the server or file, for a simulated plant; "
        "it cannot see that the source has stopped",
    )
    parameter_gain: float = Field(
        default=0.5,
        gt=0,
        le=1,
        description="the share of the way from the filtered value to a new estimate; 1 is no filter",
    )
    modifier_gain: float = Field(default=0.0, ge=0, le=1, description="above 0, turns on modifier adaptation")
    least_gain: float = Field(
        default=0.0,
        ge=0,
        description="money an hour that a move must earn, unless a limit is broken by more than a sigma",
    )
    optional_tags: list[str] = Field(default=[], description="tags whose failure does not stop the writing")
    headers: dict[str, str] = Field(
        default={}, description="the header of a furnace that is `off` in the file, for when it starts"
    )
    opcua: ServerSettings | None = Field(default=None, description="the server to poll")
    controllers: dict[str, Controller] = Field(
        default={}, description="by the tag that each one holds, with numbers in that tag's unit"
    )

    @field_validator("every", "settling")
    @classmethod
    def _is_duration(cls, given: str) -> str:
        if seconds_in(given) < 1:
            raise InputError("it must be at least 1 s")
        return given
