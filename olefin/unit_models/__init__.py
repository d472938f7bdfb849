"""IDAES unit models of an ethylene plant, one to a file, and what a unit of one's own is written with."""

from olefin.plant_data.toml_file import Section
from olefin.solvers.limit import Limit
from olefin.unit_models.cracking.coil import Coil
from olefin.unit_models.cracking.coil_geometry import TubeSection
from olefin.unit_models.cracking.coking_rate import CokingRate, SlowingCokingRate
from olefin.unit_models.cracking.convection_bank import ConvectionBank
from olefin.unit_models.cracking.firebox import Firebox
from olefin.unit_models.cracking.furnace import Furnace
from olefin.unit_models.cracking.transfer_line import TransferLine
from olefin.unit_models.declarations import Demand, Input, ModelError, Quantity, Trade
from olefin.unit_models.initialization import define
from olefin.unit_models.piping.fresh_feed import FreshFeed
from olefin.unit_models.piping.vaporiser import Vaporiser
from olefin.unit_models.plant_unit import PlantUnit
from olefin.unit_models.separation.chilling_train import ChillingTrain
from olefin.unit_models.separation.column import Column
from olefin.unit_models.separation.compressor import CompressorTrain
from olefin.unit_models.separation.hydrogenator import Hydrogenator
from olefin.unit_models.separation.quench_tower import QuenchTower
from olefin.unit_models.separation.recovery import Recovery
from olefin.unit_models.utilities.dilution_steam import DilutionSteam
from olefin.unit_models.utilities.fuel_header import FuelHeader
from olefin.unit_models.utilities.refrigeration import Refrigeration
from olefin.unit_models.utilities.steam_system import SteamSystem

__all__ = [
    "ChillingTrain",
    "Coil",
    "CokingRate",
    "Column",
    "CompressorTrain",
    "ConvectionBank",
    "Demand",
    "DilutionSteam",
    "Firebox",
    "FreshFeed",
    "FuelHeader",
    "Furnace",
    "Hydrogenator",
    "Input",
    "Limit",
    "ModelError",
    "PlantUnit",
    "Quantity",
    "QuenchTower",
    "Recovery",
    "Refrigeration",
    "Section",
    "SlowingCokingRate",
    "SteamSystem",
    "Trade",
    "TransferLine",
    "TubeSection",
    "Vaporiser",
    "define",
]
