"""The keys of the plant file, with their types and defaults."""

from typing import Annotated, Any, Literal

from pydantic import Field, create_model

from olefin.flowsheets.equipment_file import EQUIPMENT_INPUTS, Temperature
from olefin.flowsheets.online_file import DataTable, OnlineTable
from olefin.flowsheets.schedule_file import Duration, ScheduleTable
from olefin.plant_data import units
from olefin.plant_data.checks import TagChecks
from olefin.plant_data.toml_file import Section, in_si
from olefin.unit_models.coil_coking import DAY, CokingRate

Length: Any = in_si(units.LENGTH)
Angle: Any = in_si(units.ANGLE)
Growth: Any = in_si(units.GROWTH)
MolarEnergy: Any = in_si(units.MOLAR_ENERGY)


class Prices(Section):
    """Money per tonne. Fuel burnt is charged as the methane of the same heating value."""

    currency: str = "USD"
    ethylene: float
    propylene: float
    hydrogen: float
    gasoline: float
    fuel_gas: float
    ethane: float
    propane: float
    steam: float = 0.0
    co2: float = 0.0
    fuel_import: float | None = None  # as fuel_gas, if not given
    steam_export: float | None = None  # as steam


class _Recovery(Section):
    model: Literal["simple", "detailed"] = "simple"
    fuel_per_recycle: float = Field(default=0.0, ge=0, description="t of fuel gas for each t recycled")
    cooling_water: Temperature = Field(default=303.15, gt=273.15, lt=333.15)


class _Coking(Section):
    rate: Growth = Field(default=CokingRate.rate, gt=0, description="at 1100 K and 1 mol/m3 of unsaturates")
    activation_energy: MolarEnergy = Field(default=CokingRate.activation_energy, ge=0, le=5e5)
    decoking_time: Duration = Field(default=2 * DAY, ge=0)
    decoking_cost: float = Field(default=0.0, ge=0, description="money for each decoke")
    weight_profit: bool = Field(default=False, description="charge profit with the time and cost of decoking")


class _Fuel(Section):
    wobbe_number: Any = "9684 kcal/Nm3"
    oxygen_basis: Literal["wet", "dry"] = "wet"


class FreshFeedEntry(Section):
    minor_species: dict[str, Any] = {}
    crossover: Any = "0 t/h"


class Tube(Section):
    tubes: int
    outside_diameter: Length
    wall: Length
    length: Length | None = None
    bend_radius: Length | None = None
    bend_angle: Angle | None = None
    heated: bool = True
    coke_share: float = 1.0


class LimitEntry(Section):
    min: Any = None
    max: Any = None
    move: Any = None


class TagEntry(Section):
    quantity: str
    unit: str
    sigma: Any = None
    half_width: Any = None
    checks: TagChecks = TagChecks()
    node: str | None = None  # on an OPC UA server; by default s= and the tag's name


class Correlation(Section):
    tags: Annotated[list[str], Field(min_length=2, max_length=2)]
    coefficient: float = Field(gt=-1, lt=1)


class PlantTables(Section):
    name: str = "Ethylene plant"
    notes: list[str] = []
    kinetics: str = "calibrated"
    setpoints: Literal["per_furnace", "per_header"] = "per_furnace"
    prices: Prices
    recovery: _Recovery = _Recovery()
    coking: _Coking | None = None
    schedule: ScheduleTable = ScheduleTable()
    fuel: _Fuel = _Fuel()
    fresh_ethane: FreshFeedEntry = FreshFeedEntry()
    fresh_propane: FreshFeedEntry = FreshFeedEntry()
    coils: dict[str, list[Tube]] = {}
    furnace_defaults: dict[str, Any] = {}
    furnaces: dict[str, dict[str, Any]]
    limits: dict[str, dict[str, LimitEntry]] = {}
    tags: dict[str, TagEntry] = {}
    correlations: list[Correlation] = []
    ignored_tags: list[str] = []
    data: DataTable = DataTable()
    online: OnlineTable = OnlineTable()


_EQUIPMENT_TABLES: dict[str, Any] = dict.fromkeys(EQUIPMENT_INPUTS, (dict[str, Any], {}))
PlantFile = create_model("PlantFile", __base__=PlantTables, **_EQUIPMENT_TABLES)
