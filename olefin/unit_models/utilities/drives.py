"""What turns a compressor: a steam turbine, or an electric motor."""

from typing import Any, Literal

from pydantic import Field

from olefin.plant_data import units
from olefin.plant_data.toml_file import Section, in_si
from olefin.unit_models.declarations import Demand

Share: Any = in_si(units.SHARE)


class Drive(Section):
    """The options of a compressor's drive.

    Neither key is in the repr, on which the fingerprints of saved states rest. A motor shows in the unit's config
    instead.
    """

    drive: Literal["turbine", "motor"] = Field(
        default="turbine", repr=False, description="a motor's electricity is bought at the price `power`"
    )
    motor_efficiency: Share = Field(
        default=0.96,
        ge=0.5,
        le=1,
        repr=False,
        description="with any gear and converter; the default is illustrative",
    )

    def as_config(self) -> dict[str, float]:
        return {"motor": self.motor_efficiency} if self.drive == "motor" else {}


def drive_demand(config: Any, power: Any) -> Demand:
    """Make the demand for this shaft power: on the turbines' steam, or on electricity for a motor."""
    return Demand("power", power) if config.motor is None else Demand("electricity", power / config.motor)
