"""Single furnaces, one for each row of a table of runs."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, get_args

import pandas as pd
import pyomo.environ as pyo
from idaes.core import FlowsheetBlock

from olefin.errors import InputError, SolveError, suggestion
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.reading.plant import coils_of
from olefin.flowsheets.run_feeds import FeedColumns, read_cell
from olefin.messages import Notice, listing
from olefin.plant_data.files.tables import read_table
from olefin.plant_data.toml_file import at
from olefin.properties import CrackedGas, load_mechanism
from olefin.properties.mechanism import Mechanism
from olefin.results import Result
from olefin.solvers.record import study
from olefin.solvers.specification import restoring, variables_of
from olefin.unit_models import Furnace
from olefin.unit_models.cracking.coil_geometry import PUBLISHED_COIL, TubeSection
from olefin.unit_models.cracking.coil_heating import HeatTransfer
from olefin.unit_models.cracking.coil_profile import profile_of
from olefin.unit_models.cracking.furnace_inputs import (
    CONTROLS,
    FIREBOX_TEMPERATURE,
    FURNACE_INPUTS,
    PHYSICAL_INPUTS,
    furnace_input,
)
from olefin.unit_models.cracking.furnace_results import ANALYSED, analysed_fraction
from olefin.unit_models.declarations import ANY_FLOW
from olefin.unit_models.utilities.fuel_supply import WOBBE_NUMBER

_FIRING = ("outlet_temperature", "firebox_temperature", "fuel_flow")
_RULES = {key: rule for key, rule in (FURNACE_INPUTS | PHYSICAL_INPUTS).items() if rule.is_alias} | {
    "outlet_temperature": CONTROLS["outlet_temperature"],
    "firebox_temperature": FIREBOX_TEMPERATURE,
    "fuel_flow": ANY_FLOW,
    "wobbe_number": WOBBE_NUMBER,
}
_HEADERS = {key: key.replace("_", " ") for key in _RULES} | {"feed_flow": "hydrocarbon flow"}
_REQUIRED = [key for key, rule in _RULES.items() if rule.default is None and key not in _FIRING]


@dataclass(frozen=True)
class Run:
    name: str
    values: dict[str, float]  # SI
    feed: dict[str, float]  # mole fractions
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class FurnaceRuns(Result):
    """Single furnaces, simulated for each run of a table. A run that failed has no numbers.

    Attributes
    ----------
    kinetics : str
        The name of the kinetics that were used.
    runs : DataFrame
        By run: its `status`, and the `reason` if it failed; the six analysed species in mol%; and
        `outlet_temperature_degC`, `firebox_temperature_degC`, `pressure_drop_kPa`, `duty_MW` and
        `fuel_flow_t_per_h`. A physical furnace also has `flue_temperature_degC` and `metal_temperature_degC`.
    conversions : DataFrame
        By run, the percentage of each fed species that is gone at the outlet.
    yields : DataFrame
        By run, each species at the outlet in wt% of the hydrocarbon feed, and `C5+`, the sum of the heavier ones.
    profiles : DataFrame
        A row for each `run` and position along the coil, with the columns of `Operation.coils`.
    heat_transfer : {"physical", "effective"}
        The furnace model that was used.
    """

    kinetics: str
    runs: pd.DataFrame
    conversions: pd.DataFrame = field(default_factory=pd.DataFrame)
    yields: pd.DataFrame = field(default_factory=pd.DataFrame)
    profiles: pd.DataFrame = field(default_factory=pd.DataFrame)
    heat_transfer: str = "effective"

    def summary(self) -> str:
        solved = (self.runs["status"] == "ok").sum()
        return f"{solved} of {len(self.runs)} runs solved with the {self.kinetics} kinetics."

    def to_dict(self) -> dict[str, Any]:
        content = super().to_dict()
        runs = [{"run": name, **row} for name, row in content["runs"].items()]
        tables = {
            "conversion_percent": content.pop("conversions"),
            "yields_wt_percent": content.pop("yields"),
        }
        for run in runs:
            run["outlet_mol_percent"] = {j: run.pop(j) for j in ANALYSED}
            for key, table in tables.items():
                own = (table or {}).get(run["run"])
                run[key] = own and {j: value for j, value in own.items() if value is not None}
        return content | {"runs": runs}


def read_runs(path: Path, mechanism: Mechanism) -> list[Run]:
    table = read_table(path)
    feed = FeedColumns(table, mechanism)
    table.refuse_unknown(["run", *_HEADERS.values(), *(column.name for column in feed.columns.values())])
    names = table.require("run")
    columns = {key: (table.require if key in _REQUIRED else table.find)(h) for key, h in _HEADERS.items()}
    runs: dict[str, Run] = {}
    for row in table.rows:
        if not row[names] or row[names] in runs:
            raise InputError(f"{table.place(row, names)}: each run needs a name of its own")
        values = {k: read_cell(table, row, c, _RULES[k]) for k, c in columns.items() if c and row[c]}
        for key in _REQUIRED:
            if key not in values:
                raise InputError(f"{table.place(row, columns[key])}: the cell is empty")
        if sum(key in values for key in _FIRING) != 1:
            raise InputError(
                f"{table.place(row)}: give one of outlet temperature, firebox temperature and fuel flow"
            )
        runs[row[names]] = Run(row[names], values, *feed.read(row))
    return list(runs.values())


def fed_species(runs: Iterable[Run]) -> set[str]:
    return {j for run in runs for j, share in run.feed.items() if share}


def coil_and_kinetics(
    plant: Plant | None, coil: str | None, kinetics: str | os.PathLike[str] | None
) -> tuple[Sequence[TubeSection], str | os.PathLike[str]]:
    """Choose the coil and the kinetics: those that are named, or else the plant's, or else the published ones."""
    if plant is None:
        if coil not in (None, "published"):
            raise InputError(f"the coil '{coil}' needs the plant that has it")
        return PUBLISHED_COIL, kinetics or "published"
    spec, coils = plant.spec, coils_of(plant.spec.tables)
    used = list(dict.fromkeys(spec.units[name].options.coil for name in spec.running))
    if coil is None and len(used) != 1:
        raise InputError(f"{plant.source}: name the coil that made the runs: {listing(used or coils)}")
    if (coil := coil or used[0]) not in coils:
        raise InputError(f"{plant.source}: unknown coil '{coil}'{suggestion(coil, coils)}")
    return coils[coil], kinetics or plant.description.get("kinetics", spec.tables.kinetics)


def heat_transfer_of(
    mechanism: Mechanism, plant: Plant | None = None, coil: str | None = None, named: str | None = None
) -> str:
    """Choose the furnace model: the one named, or else that of the plant's furnaces, or else the kinetics' own."""
    if named is not None:
        if named not in (known := get_args(HeatTransfer)):
            raise InputError(f"heat_transfer is {' or '.join(known)}, not '{named}'")
        return named
    if plant is None:
        return mechanism.heat_transfer
    running = [plant.spec.units[name].options for name in plant.spec.running]
    options = (plant.spec.units[name].options for name in plant.furnaces)
    having = [own for own in options if coil is not None and own.coil == coil]
    used = {own.heat_transfer for own in having or running}
    if len(used) > 1:
        raise InputError(f"{plant.source}: its furnaces differ in heat_transfer, so name the one to use")
    return used.pop()


def furnace_flowsheet(
    mechanism: Mechanism,
    names: list[str],
    coil: Sequence[TubeSection] = PUBLISHED_COIL,
    heat_transfer: str | None = None,
) -> Any:
    """Build unconnected furnaces with one coil design and one set of kinetics."""
    model = pyo.ConcreteModel()
    model.fs = FlowsheetBlock(dynamic=False)
    model.fs.gas = CrackedGas(kinetics=mechanism)
    model.fs.furnace = Furnace(
        names,
        property_package=model.fs.gas,
        sections=coil,
        heat_transfer=heat_transfer_of(mechanism, named=heat_transfer),
    )
    return model


def solve_run(furnace: Any, run: Run) -> None:
    """Fix a furnace at a run's conditions and solve it."""
    molar_mass = sum(furnace.gas.species[j].molar_mass * share for j, share in run.feed.items() if share)
    for key in run.values:
        if key in PHYSICAL_INPUTS and not hasattr(furnace.coil, key):
            raise InputError(f"{_HEADERS[key]} needs the physical furnace")
    furnace.inlet.fix()
    for j, flow in furnace.stream("inlet").flow_mol_comp.items():
        flow.fix(run.values["feed_flow"] * run.feed.get(j, 0.0) / molar_mass)
    furnace.firebox.wobbe_number.fix()
    furnace.firebox.oxygen.fix()
    for key, value in run.values.items():
        if key != "feed_flow":
            furnace_input(furnace, key).fix(value)
    furnace.initialize()


@study
def simulate_furnaces(
    path: str | os.PathLike[str],
    kinetics: str | os.PathLike[str] | None = None,
    *,
    plant: Plant | None = None,
    coil: str | None = None,
    heat_transfer: str | None = None,
) -> FurnaceRuns:
    """Simulate one furnace for each row of a table of runs.

    Parameters
    ----------
    path : str or path
        The table, with a run's feed and conditions in each row.
    kinetics : str or path, optional
        A built-in scheme or a kinetics file. By default they are the plant's, or else "published".
    plant : Plant, optional
        The plant whose coil to use. Without one it is the published coil.
    coil : str, optional
        That coil's name, if the plant's furnaces have several.
    heat_transfer : {"physical", "effective"}, optional
        The furnace model. By default it is the plant's, or else that with which the kinetics were tuned.

    Returns
    -------
    FurnaceRuns
        Each run's outlet, yields and profiles. Its status is "failed" if any run failed.

    Raises
    ------
    InputError
        If the table cannot be used. A run that does not converge has its own status instead.
    """
    sections, kinetics = coil_and_kinetics(plant, coil, kinetics)
    mechanism = load_mechanism(kinetics)
    runs = read_runs(Path(path), mechanism)
    mechanism = mechanism.for_feeds(fed_species(runs))
    heat_transfer = heat_transfer_of(mechanism, plant, coil, heat_transfer)
    model = furnace_flowsheet(mechanism, ["run"], sections, heat_transfer)
    furnace, conditions = model.fs.furnace["run"], {}
    rows: dict[str, dict[str, Any]] = {}
    conversions, yields, profiles = {}, {}, {}
    for run in runs:
        with restoring(variables_of(model)):
            try:
                with at(f"{path}, run '{run.name}'"):
                    solve_run(furnace, run)
            except SolveError as error:
                rows[run.name] = {"status": str(error.status), "reason": str(error)}
                continue
            rows[run.name] = {"status": "ok", "reason": None, **_outcome(furnace)}
            conversions[run.name], yields[run.name] = slate_of(furnace)
            profiles[run.name] = profile_of(furnace.coil)
            conditions[run.name] = run.values | {"outlet_temperature": furnace.outlet_temperature.value}
            conditions[run.name] |= {f"feed.{j}": run.feed.get(j, 0.0) for j in mechanism.species}
    columns = ["status", "reason", *_outcome_names(furnace)]
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="run"), columns)
    status = "ok" if (table["status"] == "ok").all() else "failed"
    return FurnaceRuns(
        status=status,
        kinetics=mechanism.name,
        heat_transfer=heat_transfer,
        profiles=pd.concat(profiles, names=["run"]).reset_index(0).reset_index(drop=True)
        if profiles
        else pd.DataFrame(),
        runs=table,
        conversions=pd.DataFrame.from_dict(conversions, "index").rename_axis("run"),
        yields=pd.DataFrame.from_dict(yields, "index").rename_axis("run"),
        warnings=(
            *(words for run in runs for words in run.warnings),
            *(Notice(words, "extrapolation") for words in mechanism.extrapolations(conditions)),
            *mechanism.notes,
            *mechanism.notes_in([heat_transfer]),
        ),
    )


def slate_of(furnace: Any) -> tuple[dict[str, float], dict[str, float]]:
    """Work out a solved furnace's conversions in %, and its yields in wt% of the feed."""
    species, mechanism = furnace.gas.species, furnace.gas.mechanism
    fed, made = (
        {
            j: flow.value * species[j].molar_mass
            for j, flow in furnace.stream(port).flow_mol_comp.items()
            if j != "H2O"
        }
        for port in ("inlet", "outlet")
    )
    total = sum(fed.values())
    yields = {j: 100 * mass / total for j, mass in made.items() if fed[j] or j in mechanism.reacting}
    heavy = sum(share for j, share in yields.items() if species[j].elements["C"] >= 5)
    return {j: 100 * (1 - made[j] / mass) for j, mass in fed.items() if mass}, yields | {"C5+": heavy}


def _outcome_names(furnace: Any) -> list[str]:
    others = "outlet_temperature_degC firebox_temperature_degC pressure_drop_kPa duty_MW fuel_flow_t_per_h"
    return [
        *ANALYSED,
        *others.split(),
        *["flue_temperature_degC", "metal_temperature_degC"] * furnace.coil.is_physical,
    ]


def _outcome(furnace: Any) -> dict[str, float]:
    values = [100 * analysed_fraction(furnace.coil.stream("outlet"), j) for j in ANALYSED]
    values += [furnace.outlet_temperature.value - 273.15, furnace.firebox_temperature.value - 273.15]
    values += [furnace.coil.pressure_drop / 1e3, furnace.heat_duty / 1e6, furnace.fuel_flow * 3.6]
    if furnace.coil.is_physical:
        values += [furnace.flue_temperature.value - 273.15, furnace.coil.metal_temperature.value - 273.15]
    return dict(zip(_outcome_names(furnace), map(pyo.value, values), strict=True))
