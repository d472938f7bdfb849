"""The types of unit by name: the built-in ones, and users' own. A plant file never imports code."""

import hashlib
import importlib
import inspect
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any, TypeAlias

from idaes.core import UnitModelBlockData

from olefin.errors import InputError, suggestion
from olefin.flowsheets.sections import SECTIONS
from olefin.unit_models.cracking.furnace_cell import FurnaceCellData
from olefin.unit_models.piping.divider import DividerData
from olefin.unit_models.piping.fresh_feed import FreshFeedData
from olefin.unit_models.piping.header import HeaderData
from olefin.unit_models.piping.heater import HeaterData, ValveData
from olefin.unit_models.piping.mixer import MixerData
from olefin.unit_models.piping.vaporiser import VaporiserData
from olefin.unit_models.plant_unit import PlantUnit
from olefin.unit_models.separation.chilling_train import ChillingTrainData
from olefin.unit_models.separation.column import ColumnData
from olefin.unit_models.separation.compressor import CompressorTrainData
from olefin.unit_models.separation.drum import DrumData
from olefin.unit_models.separation.hydrogenator import HydrogenatorData
from olefin.unit_models.separation.quench_tower import QuenchTowerData
from olefin.unit_models.separation.recovery import RecoveryData
from olefin.unit_models.separation.splitter import SplitterData
from olefin.unit_models.stock import adapted
from olefin.unit_models.utilities.dilution_steam import DilutionSteamData
from olefin.unit_models.utilities.fuel_header import FuelHeaderData
from olefin.unit_models.utilities.fuel_supply import FuelSupplyData
from olefin.unit_models.utilities.refrigeration import RefrigerationData
from olefin.unit_models.utilities.steam_system import SteamSystemData

# Classes by name; or classes, modules, and names or files of modules.
UnitTypes: TypeAlias = Mapping[str, type] | Iterable[type | ModuleType | str] | type | ModuleType | str | None

BUILT_IN_TYPES: dict[str, type[PlantUnit]] = {
    "feed": FreshFeedData,
    "header": HeaderData,
    "furnace": FurnaceCellData,
    "splitter": SplitterData,
    "perfect_recovery": RecoveryData,
    "divider": DividerData,
    "mixer": MixerData,
    "heater": HeaterData,
    "valve": ValveData,
    "vaporiser": VaporiserData,
    "drum": DrumData,
    "quench_tower": QuenchTowerData,
    "compressor": CompressorTrainData,
    "chilling_train": ChillingTrainData,
    "column": ColumnData,
    "hydrogenator": HydrogenatorData,
    "fuel_supply": FuelSupplyData,
    "fuel_header": FuelHeaderData,
    "steam_system": SteamSystemData,
    "dilution_steam": DilutionSteamData,
    "refrigeration": RefrigerationData,
}
_ENTRY_POINTS = "olefin.units"


def _data_class(given: type) -> Any:
    """Give a unit's data class. IDAES declares each unit as two classes, and a user may name either."""
    return getattr(given, "_ComponentDataClass", given)


def _is_unit(given: Any) -> bool:
    return isinstance(given, type) and issubclass(_data_class(given), UnitModelBlockData)


def _block_class(given: type) -> Any:
    """Find the block class that IDAES declared for a unit's data class, or None."""
    members = vars(sys.modules.get(given.__module__, object)).values()
    return next(
        (c for c in (given, *members) if getattr(c, "_ComponentDataClass", None) is _data_class(given)), None
    )


def type_name(given: type) -> str:
    """Give the name by which a description knows a class of unit."""
    if not _is_unit(given):
        raise InputError(f"{given!r} is no type of unit: derive it from PlantUnit, or take one of IDAES's")
    built_in = (name for name, own in BUILT_IN_TYPES.items() if own is _data_class(given))
    return next(built_in, (_block_class(given) or given).__name__)


def named_types(given: UnitTypes) -> dict[str, type]:
    """Collect a user's types by name. A module gives each class of unit that it defines or imports."""
    if isinstance(given, Mapping):
        found = dict(given)
        for own in found.values():
            type_name(own)
        for name in found:
            if name in BUILT_IN_TYPES or name in SECTIONS:
                raise InputError(f"'{name}' is a built-in type; give yours another name")
        return found
    found = {}
    items: Any = [given] if isinstance(given, str | type | ModuleType | Path) else given or ()
    for item in items:
        module = _imported(str(item)) if isinstance(item, str | Path) else item
        if isinstance(module, ModuleType):
            classes = [
                c for c in vars(module).values() if _is_unit(c) and c not in (PlantUnit, UnitModelBlockData)
            ]
        else:
            classes = [module]
        found |= {name: c for c in classes if (name := type_name(c)) not in BUILT_IN_TYPES}
    return found


def _imported(name: str) -> ModuleType:
    """Import a module by its file, or by its name, which is also looked for in the working folder."""
    folder, module = (Path(name).parent, Path(name).stem) if name.endswith(".py") else (Path(), name)
    if name.endswith(".py") and not Path(name).is_file():
        raise InputError(f"{name}: no such file of units")
    if (place := str(folder.absolute())) not in sys.path:
        sys.path.append(place)  # it stays, for the workers
    try:
        found = importlib.import_module(module)
    except Exception as error:  # a user's module may raise anything
        raise InputError(
            f"the units in '{name}' cannot be imported: {type(error).__name__}: {error}"
        ) from None
    if name.endswith(".py") and not Path(found.__file__ or "").resolve() == Path(name).resolve():
        raise InputError(f"{name}: another module is called {module}; rename the file")
    return found


@cache
def installed_types() -> dict[str, Any]:
    return {entry.name: entry for entry in entry_points(group=_ENTRY_POINTS)}


def given_type(name: str, types: Mapping[str, type]) -> Any:
    """Find a type's class among the built-in ones, the user's and those of installed packages."""
    if name in BUILT_IN_TYPES or name in types:
        return BUILT_IN_TYPES.get(name) or types[name]
    if name in installed_types():
        return installed_types()[name].load()
    known = [*BUILT_IN_TYPES, *SECTIONS, *types, *installed_types()]
    raise InputError(
        f"unknown type '{name}' (one of your own needs --units MODULE, or in Python unit_types)"
        f"{suggestion(name, known)}"
    )


def unit_type(name: str, types: Mapping[str, type]) -> type[PlantUnit]:
    given = given_type(name, types)
    type_name(given)
    return _data_class(given) if issubclass(_data_class(given), PlantUnit) else adapted(_block_class(given))


def reference_to(given: type) -> dict[str, str]:
    """Describe a type so that another process can import it, and check that it has the same source."""
    return {"module": given.__module__, "name": given.__qualname__, "digest": _digest(given)}


@cache
def _digest(given: type) -> str:
    """Hash the source files of a class and its bases, as they were when it was first asked for."""
    digest = hashlib.sha256()
    for own in _data_class(given).__mro__:
        if own is _data_class(given) or own.__module__.partition(".")[0] not in ("olefin", "idaes", "pyomo"):
            with suppress(OSError, TypeError):  # built into Python, or typed at a prompt
                digest.update(Path(inspect.getfile(own)).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


def check_portable(types: Mapping[str, type]) -> None:
    """Refuse the types that another process could not import."""
    for name, given in types.items():
        module = sys.modules.get(given.__module__)
        if "<locals>" in given.__qualname__ or not getattr(module, "__file__", None):
            raise InputError(
                f"a worker cannot import the type '{name}'; define it at the top level of a .py file"
            )


def imported_types(references: Mapping[str, Mapping[str, str]]) -> dict[str, type]:
    """Import the types that a worker's job refers to. The job comes from the user's own process."""
    found = {}
    for name, reference in references.items():
        try:
            found[name] = importlib.import_module(reference["module"])
            for step in reference["name"].split("."):
                found[name] = getattr(found[name], step)
        except (ImportError, AttributeError) as error:
            raise InputError(f"a worker cannot import the type '{name}': {error}") from None
    return matching_types(references, found)  # type: ignore[arg-type]


def matching_types(references: Mapping[str, Mapping[str, str]], types: Mapping[str, type]) -> dict[str, type]:
    """Find the types that are referred to, and refuse any whose source differs."""
    found = {name: given_type(name, types) for name in references}
    for name, reference in references.items():
        if _digest(found[name]) != reference["digest"]:
            raise InputError(
                f"the source of the type '{name}' in {reference['module']} is not the one that this was made with"
            )
    return found
