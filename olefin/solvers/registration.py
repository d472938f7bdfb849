"""All that `import olefin` changes in Pyomo and IDAES, each when it is imported. See docs/solvers.md."""

import importlib.abc
import os
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any


def register_when_imported() -> None:
    """Wait for the user to import Pyomo and IDAES, which takes seconds that `olefin --help` need not spend."""
    if os.environ.get("OLEFIN_NO_PATCHES", "").strip().lower() not in ("", "0", "false", "no"):
        return
    _after_import("pyomo.environ", _register_solvers)
    _after_import("idaes.models.properties.modular_properties.eos.ceos_common", _provide_cubic_roots)


def register() -> None:
    """Add the names `olefin.ipopt` and `olefin.bonmin` to Pyomo's `SolverFactory`, and change nothing else.

    `import olefin` does this by itself, unless the environment variable `OLEFIN_NO_PATCHES` is set.
    """
    from pyomo.opt import SolverFactory

    SolverFactory.register("olefin.ipopt", "IPOPT, as installed with olefin")(_plugin("Ipopt"))
    SolverFactory.register("olefin.bonmin", "Bonmin, as installed with olefin")(_plugin("Bonmin"))


def _plugin(name: str) -> Callable[..., Any]:
    def create(**keywords: Any) -> Any:
        from olefin.solvers import plugin

        return getattr(plugin, name)(**keywords)

    return create


def _register_solvers(environ: ModuleType) -> None:
    register()
    factory = environ.SolverFactory
    # IDAES asks for these two by name.
    for name in ("ipopt", "ipopt_v2"):
        if name in factory and _is_stock(factory.get_class(name)) and not _has_executable():
            stand_in = _stand_in(factory.get_class(name))
            factory.register(name, "The IPOPT executable if there is one, else olefin.ipopt")(stand_in)


def _is_stock(solver: Any) -> bool:
    return solver.__module__.startswith(("pyomo.", "idaes."))


def _has_executable() -> bool:
    from pyomo.common import Executable

    executable = Executable("ipopt")
    executable.rehash()
    return bool(executable.available())


def _stand_in(stock: Any) -> Callable[..., Any]:
    def create(**keywords: Any) -> Any:
        # Looked for on each call, because importing IDAES adds its own folder to the path.
        if keywords.get("executable") or _has_executable():
            return stock(**keywords)
        return _plugin("Ipopt")(**keywords)

    return create


def _provide_cubic_roots(ceos_common: ModuleType) -> None:
    if not ceos_common.cubic_roots_available():
        from olefin.solvers.external_functions import provide_cubic_roots

        provide_cubic_roots(ceos_common)


def _after_import(name: str, action: Callable[[ModuleType], None]) -> None:
    if name in sys.modules:
        action(sys.modules[name])
    else:
        sys.meta_path.insert(0, _Watcher(name, action))


class _Watcher(importlib.abc.MetaPathFinder):
    def __init__(self, name: str, action: Callable[[ModuleType], None]) -> None:
        self._name, self._action = name, action

    def find_spec(self, name: str, path: Any, target: Any = None) -> Any:
        if name != self._name:
            return None
        # importlib.util.find_spec would wait for the package above, while holding the lock that its importer needs.
        later = sys.meta_path[sys.meta_path.index(self) + 1 :]
        spec: Any = next(filter(None, (finder.find_spec(name, path, target) for finder in later)), None)
        if spec is not None:
            execute = spec.loader.exec_module

            def execute_then_act(module: ModuleType) -> None:
                execute(module)
                self._action(module)

            spec.loader.exec_module = execute_then_act
        return spec
