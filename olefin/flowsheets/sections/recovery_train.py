"""The section with the demethaniser first as one unit, for a Pyomo flowsheet of one's own."""

from typing import Any, NamedTuple

import pyomo.environ as pyo
from idaes.core import declare_process_block_class
from pyomo.common.config import ConfigValue, PositiveInt

from olefin.flowsheets.building.cold_start import ColdStart
from olefin.flowsheets.building.network import Network
from olefin.flowsheets.files.format2 import PlantFile
from olefin.flowsheets.reading.graph import GraphReader
from olefin.flowsheets.reading.plant import read_values
from olefin.flowsheets.reading.units import read_options
from olefin.flowsheets.reading.wiring import Wiring
from olefin.flowsheets.sections.recovery import FORMAT_1_COLUMN, FORMAT_1_DEBUTANISER, FORMAT_1_SECTION
from olefin.flowsheets.specification import End
from olefin.unit_models.plant_unit import PlantUnit
from olefin.unit_models.utilities.refrigeration import LEVELS

RecoveryTrain: Any


class Service(NamedTuple):
    coolant: str  # a refrigeration level, or "cooling_water"
    heating: str  # "steam", "quench_water", or a refrigeration level, which gets the cold back


@declare_process_block_class("RecoveryTrain")
class RecoveryTrainData(PlantUnit):
    """A recovery section with the demethaniser first, as one unit for a Pyomo flowsheet of your own.

    Fix only its inlet's flows and temperature. `compressor.suction_pressure` sets the inlet's pressure. Its IDAES
    options are `compressor_stages`, the refrigeration `levels` in K, the `chilling_coolant`, and `services`, which
    gives any column's coolant and heating.

    Attributes
    ----------
    steam_duty, shaft_power, cooling_duty : pyomo.Expression
        The heat from steam, the turbines' power and the heat to cooling water, in W.
    """

    CONFIG = PlantUnit.CONFIG()
    CONFIG.declare("compressor_stages", ConfigValue(5, PositiveInt))
    CONFIG.declare(
        "levels", ConfigValue(LEVELS, dict, description="Each refrigeration level's temperature in K")
    )
    CONFIG.declare("services", ConfigValue({}, dict, description="A Service for any column"))
    CONFIG.declare("chilling_coolant", ConfigValue("ethylene_high", str, description="Its coldest level"))

    wastes = ("water", "condensate")

    def build(self) -> None:
        super().build()
        config = self.config
        entries: dict[str, Any] = {
            "train": {"type": "demethaniser_first", **FORMAT_1_SECTION},
            "compressor": {"stages": config.compressor_stages},
            "chilling_train": {"coolant": config.chilling_coolant},
            "refrigeration": {"levels": {name: f"{kelvin!r} K" for name, kelvin in config.levels.items()}},
        }
        entries |= {name: Service(*service)._asdict() for name, service in config.services.items()}
        entries["debutaniser"] = FORMAT_1_DEBUTANISER | entries.get("debutaniser", {})
        reader = GraphReader(entries, {"column": FORMAT_1_COLUMN}, {}, lambda key: key.removeprefix("units."))
        reader.read([End("train", cut) for cut in ("ethane_recycle", "propane_recycle")], utilities=False)
        for unit in reader.graph.units.values():
            read_options(unit)
        Wiring(reader.graph, reader.end)
        read_values(reader.graph, self.gas.mechanism, str)
        network = Network(self, self.gas, reader.graph, PlantFile.model_fields["cooling_water"].default)
        self.add_alias("_network", network)
        ends = reader.graph.sections["train"] | {
            "water": End("quench", "water"),
            "condensate": End("compressor", "condensate"),
        }
        for port, end in ends.items():
            self.add_port(port, network.state(end).parent_component())
        for name, utility in {
            "steam_duty": "steam",
            "shaft_power": "power",
            "cooling_duty": "cooling_water",
        }.items():
            self.add_component(
                name, pyo.Expression(expr=sum(amount for _, amount in network.unsupplied[utility]))
            )
        self.add_alias("spare_quench_heat", self.quench.spare_heat)

    @property
    def parts(self) -> list[PlantUnit]:
        """The units that make up the section."""
        return list(self._network.units.values())

    def feed_inputs(self) -> list[Any]:
        return self.quench.feed_inputs()

    def usual_inputs(self) -> list[Any]:
        return [v for part in self.parts for v in part.usual_inputs() if id(v) not in self._network.linked]

    def estimate(self) -> None:
        ColdStart(self._network, {}).sweep()
