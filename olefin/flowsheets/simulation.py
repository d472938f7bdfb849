"""The plant at given set points."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from olefin.errors import SolveError
from olefin.flowsheets.money.economics import product_state
from olefin.flowsheets.money.price_checks import money_warnings
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.readout import Readout, readout_of
from olefin.flowsheets.specification import End
from olefin.messages import Notice
from olefin.results import Origin, Result, plain
from olefin.solvers.record import study
from olefin.solvers.values import evaluated, values_of
from olefin.unit_models.cracking.coil_coking import may_end_later
from olefin.unit_models.declarations import Quantity

if TYPE_CHECKING:
    from olefin.estimation.reconciliation import Reconciliation

_BOUNDARIES: WeakKeyDictionary[Plant, list[list[Any]]] = WeakKeyDictionary()
_WET = 0.05  # of a product's mass
_ROUND_OFF = 1e-6  # of the largest pipe's flow: a species that is absent may be this far below zero
_UNSEEN = 1e-3  # in a quantity's displayed unit: an optimum on a limit may pass it by this much
_LAST_DAY = 0.99  # days; a hair under one, so that an optimum on a limit of one day is not warned of


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Operation(Result):
    """One steady state of the plant.

    Attributes
    ----------
    profit : float
        In `currency` per hour.
    currency : str
        The label of all money.
    table : DataFrame
        The `value` and `unit` of each reported quantity, by name. The units are a plant's, such as t/h and degC.
    earnings : Series
        What each item earns per hour. Costs are negative, and the sum is the profit.
    products_t_per_h : Series
        Each product's flow as made, before any is burnt.
    balance_closure : dict
        The relative imbalance of `mass`, `carbon` and `hydrogen`, over all that enters and leaves the plant.
    """

    profit: float
    currency: str
    table: pd.DataFrame
    earnings: pd.Series
    products_t_per_h: pd.Series
    balance_closure: dict[str, float]
    _readout: Readout
    _lists_streams: bool = False  # in its JSON, as a simulation does

    @property
    def streams(self) -> pd.DataFrame:
        """A row for each pipe, with the units that it runs `from` and `to`, and its `flow_t_per_h`.

        A product goes to no unit.
        """
        return self._readout.streams()

    @property
    def stream_table(self) -> pd.DataFrame:
        """The rows of `streams`, with each one's conditions and composition.

        The further columns are `phase`, `temperature_degC`, `pressure_bar_abs`, and `SPECIES_wt_percent` for each
        species that is present.
        """
        return self._readout.stream_table()

    def to_dict(self) -> dict[str, Any]:
        if not self._lists_streams:
            return super().to_dict()
        return super().to_dict() | {"streams": plain(self.stream_table), "coils": plain(self.coils)}

    @property
    def coils(self) -> pd.DataFrame:
        """The profiles along the coils, with a row for each `furnace` and `position_m`.

        The gas has `temperature_degC`, `pressure_bar_abs` and, without its steam, `SPECIES_dry_mol_percent`. The
        tube has `wall_temperature_degC` (the mean around its outside), `metal_temperature_degC` (its hot side, with
        the offset; only in a physical furnace), `coke_mm` and `coking_rate_mm_per_day`. `heat_flux_kW_per_m2` and
        `U_W_per_m2_K` are on the outside area, and U includes `heat_transfer_factor`.
        """
        return self._readout.coils()

    def summary(self) -> str:
        made = ", ".join(f"{name} {flow:.2f}" for name, flow in self.products_t_per_h.items())
        return f"Profit {self.profit:,.0f} {self.currency}/h. Products in t/h: {made}."


@study
def simulate(
    plant: Plant,
    state: "Reconciliation | None" = None,
    changes: Mapping[str, object] | None = None,
    *,
    free: Sequence[str] | str = (),
) -> Operation:
    """Find the plant's steady state at given set points.

    Parameters
    ----------
    plant : Plant
        The plant. Its model is left as it was.
    state : Reconciliation, optional
        The values to start from. By default they are the plant's own.
    changes : mapping, optional
        Inputs, prices, limits or options by key, as in {"F1.feed_flow": "25 t/h"}. A result among them is held in
        place of an input: a balance feed's flow in place of its furnaces' loads, a conversion or a severity in
        place of the outlet temperature, and any other in place of one that `free` names.
    free : str or list of str, optional
        The inputs that move to reach those results. A group's, as "furnaces.feed_flow", move together.

    Returns
    -------
    Operation
        The flows, temperatures and profit. The plant file's limits are not enforced.

    Raises
    ------
    InputError
        If a change cannot be used, or the results held are not as many as the inputs freed.
    SolveError
        If no steady state was found.
    """
    with plant.study(state, changes, free=[free] if isinstance(free, str) else free) as study:
        operation = operation_of(study.plant)
        warnings = (*study.plant.idle_changes(study.change), *operation.warnings)
        return replace(operation, warnings=warnings, _lists_streams=True)


def shown_quantities(plant: Plant) -> dict[str, Quantity]:
    """Choose the rows of a result's table: the usual ones, those tagged or limited, and the given set points."""
    quantities = plant.quantities
    named = dict.fromkeys([*plant.limits.stated, *(tag.quantity for tag in plant.tags.values())])
    named |= {
        n: None for n, own in plant.inputs("optional_set_point").items() if own.setting and own.setting.key
    }
    names = [name for name in quantities.eager if quantities[name].is_reported or name in named]
    names = list(dict.fromkeys([*names[:-1], *named, *names[-1:]]))  # profit stays last
    return {name: quantities[name] for name in names if quantities[name].expression is not None}


def operation_of(plant: Plant) -> Operation:
    """Copy the model's present solution into a result."""
    fs, readout = plant.model.fs, readout_of(plant)
    if readout.flows.min() < -_ROUND_OFF * readout.flows.sum(axis=1).max():
        pipe, species = divmod(int(readout.flows.argmin()), readout.flows.shape[1])
        raise SolveError(
            f"the equations converged on a negative flow of {readout.layout.species[species]} in "
            f"{readout.layout.pipes[pipe][0]}, which is no real state"
        )
    shown, conditions = shown_quantities(plant), list(checked_conditions(plant))
    names = dict.fromkeys([*shown, *(limit.name for limit in plant.limits), *conditions])
    values = dict(zip(names, evaluated(plant[name] for name in names), strict=True))
    rows = {name: (q.kind.unit.from_si(values[name]), q.kind.unit.name) for name, q in shown.items()}
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["value", "unit"]).rename_axis("name")
    by_furnace: dict[str, dict[str, float]] = {name: {} for name in plant.spec.running}
    for name in conditions:
        by_furnace[plant.quantities[name].owner][plant.quantities[name].key] = values[name]
    return Operation(
        profit=values["profit"],
        currency=plant.currency,
        table=table,
        earnings=pd.Series(evaluated(fs.earnings.values()), list(fs.earnings)) + 0.0,
        products_t_per_h=pd.Series(
            {name: rows[own.flow][0] for name, own in plant.products.items()}, dtype=float
        ),
        balance_closure=_closure(plant),
        warnings=(
            *_overloads(plant, values),
            *(Notice(words, "extrapolation") for words in plant.spec.mechanism.extrapolations(by_furnace)),
            *_short_forecasts(plant),
            *_wet_products(plant),
            *money_warnings(plant, values["profit"]),
            *plant.warnings,
        ),
        _readout=readout,
        _origin=origin_of(plant),
    )


def origin_of(plant: Plant) -> Origin:
    origin = Origin(plant.name, tuple(plant.spec.tables.notes))
    if plant.spec.tables.unit_system == "metric":
        return origin
    return origin._replace(unit_system="us", tags=tuple((n, tag.unit.name) for n, tag in plant.tags.items()))


def checked_conditions(plant: Plant) -> Iterator[str]:
    """Name the furnace quantities that are compared with the kinetics' checked range."""
    for name in plant.spec.running:
        yield from (f"{name}.{key}" for key in ("outlet_temperature", "steam_ratio", *_feed_keys(plant)))


def _feed_keys(plant: Plant) -> list[str]:
    return [f"feed.{j}" for j, species in plant.spec.mechanism.species.items() if species.is_fuel]


def feed_of(plant: Plant, furnace: str) -> dict[str, float]:
    """Read a furnace's feed from the solved model, as mole fractions under keys such as "feed.C2H6"."""
    keys = _feed_keys(plant)
    return dict(zip(keys, evaluated(plant[f"{furnace}.{key}"] for key in keys), strict=True))


def boundary(plant: Plant) -> tuple[list[End], list[End]]:
    """List the ports by which anything enters the plant, and those by which it leaves.

    What a utility gives a unit without a pipe, such as dilution steam, is among both.
    """
    units, pipes = plant.units, plant.network.pipes
    entering = [End(name, port) for name, unit in units.items() for port in unit.brought]
    entering += [source for source, _ in pipes if units[source.unit].is_boundary]
    piped = {source for source, target in pipes if not units[target.unit].is_boundary}
    outlets = (End(name, port) for name in units for port in plant.network.outlets(name))
    return entering, [end for end in outlets if end not in piped]


def _closure(plant: Plant) -> dict[str, float]:
    species = plant.spec.mechanism.species
    weights = np.array([[own.molar_mass, own.elements["C"], own.elements["H"]] for own in species.values()])
    if plant not in _BOUNDARIES:
        _BOUNDARIES[plant] = [
            [plant.network.state(end).flow_mol_comp[j] for end in ends for j in species]
            for ends in boundary(plant)
        ]
    entering, leaving = (
        np.reshape(values_of(flows), (-1, len(species))).sum(axis=0) @ weights for flows in _BOUNDARIES[plant]
    )
    return dict(zip(("mass", "carbon", "hydrogen"), abs(leaving / entering - 1).tolist(), strict=True))


def _overloads(plant: Plant, values: Mapping[str, float]) -> Iterator[str]:
    for limit in (limit for limit in plant.limits if limit.origin == "equipment"):
        quantity, value = plant.quantities[limit.name], values[limit.name]
        if limit.beyond(value) > _UNSEEN * (unit := quantity.kind.unit).factor:
            words = f"{limit.name} is {unit.show(value)}, which breaks a limit ({limit.words})"
            yield Notice(f"The plant cannot run so: {words}.", "overload", limit.name)
        elif (
            quantity.owner in plant.furnaces
            and quantity.key == "days_left"
            and unit.from_si(value) < _LAST_DAY
        ):
            words = (
                f"{limit.name} is under a day. To keep a furnace running, give days_left or run_length a min."
            )
            yield Notice(words, "end_of_run", limit.name)


def _short_forecasts(plant: Plant) -> Iterator[str]:
    for name in plant.spec.running if plant.spec.tables.coking else ():
        if may_end_later(plant.model.fs.furnace[name].coil):
            words = (
                f"{name}.days_left ends on the metal's limit at today's duty. At a held outlet temperature the "
                "run can last several times as long; `olefin coke` follows it."
            )
            yield Notice(words, "short_forecast", f"{name}.days_left")


def _wet_products(plant: Plant) -> Iterator[str]:
    """Warn of water sold as product: a perfect split sends the dilution steam with the cut that is the rest."""
    species, prices = plant.spec.mechanism.species, plant.prices
    for name, product in plant.products.items():
        state = product_state(plant.network, plant.spec, name)
        if product.is_sold and state is not None and prices[product.price] > 0:
            masses = {j: flow.value * species[j].molar_mass for j, flow in state.flow_mol_comp.items()}
            if masses["H2O"] > _WET * (total := sum(masses.values())) > 1e-9:
                words = f"{product.flow} is {100 * masses['H2O'] / total:.0f} wt% water, which is sold at its price."
                yield Notice(f"{words} Give the water an outlet of its own.", "wet_product", product.flow)
