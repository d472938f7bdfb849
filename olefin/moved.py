"""Modules that have moved since a release. Programs import some by their old names, and pickled results name them."""

import importlib
import importlib.abc
import importlib.util
import sys
from types import ModuleType
from typing import Any

# Each folder, and the modules that went into it from the package above.
_INTO = {
    "solvers.compile": "functions kernel model_cache operations problem structure tape",
    "solvers.square": "cascade condensed derivatives equations factors moves newton",
    "solvers.nlp": "explicit ipopt quadratic reduced",
    "solvers.mixed_integer": "bonmin highs outer_approximation search",
    "plant_data.files": "grid numerals options streams table_writer tables text_file workbook",
    "plant_data.exports": "blocks dates following header_words heading historian layout overview times",
    "plant_data.conditioning": "checks furnace_state quality signals snapshot steadiness",
    "unit_models.cracking": "coil coil_coking coil_geometry coil_kinetics coil_start convection_bank firebox furnace "
    "transfer_line",
    "unit_models.piping": "fresh_feed vaporiser",
    "unit_models.separation": "chilling_train column column_keys compressor hydrogenator quench_tower recovery",
    "unit_models.utilities": "dilution_steam fuel_header refrigeration steam_system",
    "flowsheets.reference": "polypropylene",
    "flowsheets.sections": "recovery_train",
    "estimation.tuning": "calibration",
    "estimation.linear": "analysis elimination gross_errors linearisation symmetric",
    "online.storage": "database locks schema store",
    "online.connections": "simulated simulated_outlets sources writing",
    "flowsheets.money": "economics",
    "reports.drawing": "charts diagram layout",
    "reports.tables": "sections",
    "reports.writers": "html terminal workbook",
}
MOVED = {
    f"olefin.{folder.rpartition('.')[0]}.{name}": f"olefin.{folder}.{name}"
    for folder, names in _INTO.items()
    for name in names.split()
} | {"olefin.optimization.worth": "olefin.optimization.shadow_prices"}


class _OldNames(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        return importlib.util.spec_from_loader(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])


def keep_old_names() -> None:
    sys.meta_path.append(_OldNames())
