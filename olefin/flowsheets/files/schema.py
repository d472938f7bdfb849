"""The tables that both formats of the plant file have, with their types, defaults and meanings."""

from numbers import Real
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from olefin.errors import InputError
from olefin.flowsheets.files.advice_table import AdviceTable
from olefin.flowsheets.files.online_table import DataTable, OnlineTable
from olefin.flowsheets.files.schedule_table import Duration, ScheduleTable
from olefin.plant_data import units
from olefin.plant_data.conditioning.checks import TagChecks
from olefin.plant_data.files.tables import fold
from olefin.plant_data.price_reading import Basis, read_price
from olefin.plant_data.toml_file import Section, in_si
from olefin.unit_models.cracking.coking_rate import DAY, CokingRate, SlowingCokingRate

FORMAT = 2
MOST_TUBE_SECTIONS = 500
Temperature: Any = in_si(units.TEMPERATURE)
Length: Any = in_si(units.LENGTH)
Angle: Any = in_si(units.ANGLE)
Growth: Any = in_si(units.GROWTH)
MolarEnergy: Any = in_si(units.MOLAR_ENERGY)


class Coking(Section):
    law: Literal["slowing", "steady"] = Field(
        default="slowing",
        description="`slowing` gives a pressure drop that rises about linearly. Format 1 has only `steady`",
    )
    rate: Growth | None = Field(
        default=None,
        gt=0,
        description="on a clean tube at 1100 K and 1 mol/m3 of unsaturated hydrocarbons; by default the law's own",
    )
    activation_energy: MolarEnergy = Field(
        default=CokingRate.activation_energy, ge=0, le=5e5, description="of that rate"
    )
    decoking_time: Duration = Field(default=2 * DAY, ge=0, description="time off line for each decoke")
    decoking_cost: float = Field(default=0.0, ge=0, description="money for each decoke")
    weight_profit: bool = Field(default=False, description="charge profit with the time and cost of decoking")

    @property
    def growth(self) -> CokingRate:
        law = SlowingCokingRate if self.law == "slowing" else CokingRate
        return law(rate=self.rate or law.rate, activation_energy=self.activation_energy)


class Tube(Section):
    tubes: int = Field(description="the number in parallel")
    outside_diameter: Length = Field(description="of each tube")
    wall: Length = Field(description="thickness of the metal")
    length: Length | None = Field(default=None, description="of a straight section")
    bend_radius: Length | None = Field(default=None, description="of a bend, in place of `length`")
    bend_angle: Angle | None = Field(default=None, description="of a bend, in place of `length`")
    heated: bool = Field(default=True, description="whether it lies in the firebox")
    coke_share: float = Field(
        default=1.0, description="its coke, as a multiple of the furnace's `coke_thickness`"
    )


class LimitEntry(Section):
    min: Any = Field(default=None, description="the least, with the quantity's unit")
    max: Any = Field(default=None, description="the most")
    move: Any = Field(default=None, description="the most that one optimisation may change it")


class TagEntry(Section):
    quantity: str = Field(description="the name of the quantity that it reads")
    unit: str = Field(
        description="of its readings, unless the data file states another. A mass, for a flow, makes it a totaliser"
    )
    sigma: Any = Field(
        default=None,
        description='a number in that unit, a share of the reading (`"2%"`), or their sum (`"0.3 + 1%"`)',
    )
    half_width: Any = Field(default=None, description="the 95 % half-width, in place of `sigma`")
    rollover: float | None = Field(
        default=None, gt=0, description="the count at which a totaliser returns to zero"
    )
    checks: TagChecks = Field(default=TagChecks(), description="overrides `data.checks`, key by key")
    node: str | None = Field(
        default=None, description="on an OPC UA server; by default `s=` and the tag's name"
    )


class Correlation(Section):
    tags: list[str] = Field(min_length=2, max_length=2, description="two tags")
    coefficient: float = Field(gt=-1, lt=1, description="the correlation of their errors")


def _as_float(given: Any) -> Any:
    """Check a price that is a plain number. Other forms wait until the plant knows what the price is for."""
    is_number = isinstance(given, Real) and not isinstance(given, bool)
    return read_price(given, Basis()).rates[0] if is_number else given


PriceEntry = Annotated[Any, BeforeValidator(_as_float)]


class Emissions(Section):
    # Methane gives 54.8 kg of CO2 for each GJ of lower heating value, and a tonne of this steam takes up 2.90 GJ.
    steam: float = Field(
        default=0.177,
        ge=0,
        le=1,
        description="tonnes of CO2 for each t of steam that is bought. The default is computed: 110 bar steam, raised "
        "from methane at 90 %",
    )
    power: float = Field(
        default=0.4,
        ge=0,
        le=2,
        description="tonnes of CO2 for each MWh that is bought. The default is illustrative",
    )


class ObjectiveTable(Section):
    maximize: str | None = Field(default=None, description="a quantity, or arithmetic on quantities")
    minimize: str | None = Field(default=None, description="the same, in place of `maximize`")

    @model_validator(mode="after")
    def _has_one(self) -> Self:
        if (self.maximize is None) == (self.minimize is None):
            raise InputError("give either maximize or minimize")
        return self


class SharedTables(Section):
    name: str = Field(
        default="Ethylene plant", description="shown with the results, and kept in the run store"
    )
    notes: list[str] = Field(default=[], description="shown with the results")
    unit_system: Literal["metric", "us"] = Field(
        default="metric", description="of the terminal, reports and workbooks. Tags keep their own units"
    )
    kinetics: str = Field(
        default="calibrated",
        description="a [built-in scheme](kinetics.md) or a kinetics file, relative to this one",
    )
    setpoints: Literal["per_furnace", "per_header"] = Field(
        default="per_furnace", description="`per_header` gives a header's furnaces equal loads and set points"
    )
    objective: ObjectiveTable | None = Field(
        default=None,
        description="[What `optimize` seeks](prices.md#another-objective), in place of the most profit",
    )
    emissions: Emissions = Field(
        default=Emissions(),
        description="what bought steam and power add to the plant's CO2, and so to its cost",
    )
    coking: Coking | None = Field(
        default=None, description="with this table, even an empty one, coke grows in every furnace"
    )
    schedule: ScheduleTable = Field(
        default=ScheduleTable(), description="what limits a line-up and a dated plan. Days count from today"
    )
    coils: dict[str, Annotated[list[Tube], Field(max_length=MOST_TUBE_SECTIONS)]] = Field(
        default={}, description="each coil's tube sections, in flow order"
    )
    limits: dict[str, dict[str, Any]] = Field(
        default={},
        description="on any quantity but profit. The owner is the first part of its name, or a group",
    )
    tags: dict[str, TagEntry] = Field(default={}, description="each meter, named as its column of the data")
    correlations: list[Correlation] = Field(default=[], description="meters whose errors are linked")
    ignored_tags: list[str] = Field(default=[], description="columns of the data, or tags, to pass over")
    data: DataTable = Field(default=DataTable(), description="how readings are read and checked")
    advice: AdviceTable = Field(default=AdviceTable(), description="how the next move is chosen")
    online: OnlineTable = Field(
        default=OnlineTable(), description="how `olefin run` and `olefin replay` work"
    )

    @model_validator(mode="after")
    def _passing_over_tanks(self) -> Self:
        """Add the tanks' tags to `ignored_tags`, since only a balance over time reads them."""
        own = [meter.tag for tank in self.schedule.tanks.values() for meter in tank.meters().values()]
        taken = [*map(fold, self.tags), *map(fold, own)]
        for tag in own:
            if taken.count(fold(tag)) > 1:
                raise InputError(f"schedule.tanks: the tag '{tag}' is in use for something else too")
        vars(self)["ignored_tags"] = list(dict.fromkeys([*self.ignored_tags, *own]))
        return self
