"""Python, the libraries and the solvers, against what olefin's own metadata asks for."""

import platform
import warnings
from collections.abc import Iterator
from importlib import import_module, metadata
from typing import Any

import olefin
from olefin.doctor.findings import Finding

# Where the module is not named as the distribution, or its top level loads too little to show a fault.
_MODULES = {
    "dask": "dask.distributed",
    "idaes-pse": "idaes.core",
    "pyomo": "pyomo.environ",
    "scipy": "scipy.sparse.linalg",
}
_EXTRAS = {
    "app": "the workbench",
    "cluster": "what-if on a cluster",
    "opcua": "OPC UA",
    "postgres": "a PostgreSQL store",
}


def check_installation() -> Iterator[Finding]:
    try:
        yield from _requirements(metadata.metadata("olefin"))
    except metadata.PackageNotFoundError:
        words = "olefin runs from a folder and is not installed, so no version was checked; run pip install ."
        yield Finding("libraries", "warning", words)
    except ImportError as error:
        yield Finding("libraries", "error", f"{_failure(error)}; {_reinstall('packaging')}", ("packaging",))
    yield from _solvers()


def _requirements(declared: Any) -> Iterator[Finding]:
    from packaging.requirements import Requirement
    from packaging.specifiers import SpecifierSet

    version, wanted = platform.python_version(), declared["Requires-Python"]
    words = f"olefin {olefin.__version__} on Python {version}, {platform.system()} {platform.machine()}"
    if SpecifierSet(wanted).contains(version.rstrip("+"), prereleases=True):
        yield Finding("python", "ok", words)
    else:
        yield Finding("python", "error", f"{words}; install it again under Python {wanted}")

    every = [Requirement(text) for text in declared.get_all("Requires-Dist", [])]
    needed = [r for r in every if r.marker is None or r.marker.evaluate({"extra": ""})]
    sound = []
    for requirement in needed:
        if fault := _fault(requirement):
            yield Finding("libraries", "error", fault, (requirement.name,))
        else:
            sound.append(requirement.name)
    if sound:
        yield Finding("libraries", "ok", _versions(sound), tuple(sound))
    for extra, use in _EXTRAS.items():
        if own := [r for r in every if r not in needed and r.marker and r.marker.evaluate({"extra": extra})]:
            yield _extra(extra, use, own)


def _extra(extra: str, use: str, requirements: list[Any]) -> Finding:
    """Check an optional extra. Its absence is no fault, and a fault in it is only a warning."""
    names = tuple(requirement.name for requirement in requirements)
    if not any(map(_version, names)):
        words = f'{extra} is not installed; for {use}, run pip install "olefin[{extra}]"'
        return Finding("extras", "ok", words, names)
    if fault := next(filter(None, map(_fault, requirements)), None):
        return Finding("extras", "warning", f"{use} will not work: {fault}", names)
    return Finding("extras", "ok", f"{extra}: {_versions(list(names))}", names)


def _fault(requirement: Any) -> str | None:
    name, version = requirement.name, _version(requirement.name)
    wanted = f"{name}{'[' + ','.join(sorted(requirement.extras)) + ']' if requirement.extras else ''}"
    wanted += str(requirement.specifier)
    if version is None:
        return f'{name} is not installed; run pip install "{wanted}"'
    if not requirement.specifier.contains(version, prereleases=True):
        return f'{name} is {version}, and olefin needs {requirement.specifier}; run pip install "{wanted}"'
    try:
        with warnings.catch_warnings(action="ignore"):
            import_module(_MODULES.get(name, name.replace("-", "_")))
    except Exception as error:  # a broken library can raise anything
        return f"{name} {version} does not load ({_failure(error)}); {_reinstall(wanted)}"
    return None


def _solvers() -> Iterator[Finding]:
    try:
        from olefin.doctor.trials import TRIALS
    except Exception as error:
        words = f"no solver was tried, because olefin cannot load what they need ({_failure(error)})"
        yield Finding("solvers", "error", f"{words}; mend the libraries first")
        return
    for trial in TRIALS:
        try:
            trial.run()
        except Exception as error:
            words = f"{trial.solver} failed on {trial.problem} ({_failure(error)})"
            if trial.stand_in:
                yield Finding("solvers", "warning", f"{words}; {trial.stand_in}", (trial.solver,))
            else:
                yield Finding("solvers", "error", f"{words}; {_reinstall(trial.library)}", (trial.solver,))
        else:
            yield Finding("solvers", "ok", f"{trial.solver} solves {trial.problem}", (trial.solver,))


def _version(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


def _versions(names: list[str]) -> str:
    return ", ".join(f"{name} {_version(name)}" for name in names)


def _failure(error: Exception) -> str:
    lines = str(error).strip().splitlines() or [""]
    return f"{type(error).__name__}: {lines[0]}"


def _reinstall(wanted: str) -> str:
    return f'run pip install --force-reinstall "{wanted}"'
