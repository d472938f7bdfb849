"""IDAES unit models of an ethylene plant, one to a file."""

from olefin.unit_models.chilling_train import ChillingTrain
from olefin.unit_models.coil import Coil
from olefin.unit_models.coil_coking import CokingRate
from olefin.unit_models.coil_geometry import TubeSection
from olefin.unit_models.column import Column
from olefin.unit_models.compressor import CompressorTrain
from olefin.unit_models.convection_bank import ConvectionBank
from olefin.unit_models.dilution_steam import DilutionSteam
from olefin.unit_models.firebox import Firebox
from olefin.unit_models.fresh_feed import FreshFeed
from olefin.unit_models.fuel_header import FuelHeader
from olefin.unit_models.furnace import Furnace
from olefin.unit_models.hydrogenator import Hydrogenator
from olefin.unit_models.quench_tower import QuenchTower
from olefin.unit_models.recovery import Recovery
from olefin.unit_models.refrigeration import Refrigeration
from olefin.unit_models.steam_system import SteamSystem
from olefin.unit_models.transfer_line import TransferLine
from olefin.unit_models.vaporiser import Vaporiser

__all__ = [
    "ChillingTrain",
    "Coil",
    "CokingRate",
    "Column",
    "CompressorTrain",
    "ConvectionBank",
    "DilutionSteam",
    "Firebox",
    "FreshFeed",
    "FuelHeader",
    "Furnace",
    "Hydrogenator",
    "QuenchTower",
    "Recovery",
    "Refrigeration",
    "SteamSystem",
    "TransferLine",
    "TubeSection",
    "Vaporiser",
]
