"""What each offered cargo is worth against the base, its break-even price, and what it displaces."""

import os
from dataclasses import asdict, dataclass, replace
from typing import Any

import pandas as pd

from olefin.errors import SolveError
from olefin.flowsheets.plant import Plant
from olefin.optimization.planning.cargoes.blend import Blend
from olefin.optimization.planning.cargoes.offers import Offer, read_offers
from olefin.optimization.planning.cases import Cases
from olefin.optimization.planning.checked_cases import BASE, Case
from olefin.optimization.planning.comparison import WhatIf
from olefin.optimization.planning.outcomes import time_on_line
from olefin.optimization.planning.sweep import solve_cases
from olefin.optimization.planning.trials import at_optimum
from olefin.plant_data.toml_file import at
from olefin.results import Result, plain
from olefin.solvers.record import recorded
from olefin.solvers.turns import alone


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class CargoValues(Result):
    """Each cargo is valued alone, over its own duration, so the worths do not add up."""

    currency: str
    cargoes: pd.DataFrame  # `worth` is in money, and `worth_per_tonne` is `break_even_price` less `price`
    displaced: pd.DataFrame  # tonnes of each usual feed and each product, without the cargo and with it
    study: WhatIf  # a case for each cargo

    def summary(self) -> str:
        valued = self.cargoes.dropna(subset="worth")
        text = f"{len(valued)} of {len(self.cargoes)} cargoes valued, each alone."
        if valued.empty:
            return text
        best = valued.loc[valued["worth"].idxmax()]
        price = f"{best['break_even_price']:,.1f} {self.currency}/t"
        if round(best["worth"]) <= 0:
            return f"{text} None pays at its price. The least loss is on {best.name}, which breaks even at {price}."
        return f"{text} Best: {best.name}, worth {best['worth']:+,.0f} {self.currency}; it breaks even at {price}."

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"cargoes": plain(self.cargoes.reset_index())}

    def _sheets(self) -> dict[str, pd.DataFrame]:
        names = {
            name: f"{name} ({self.currency}/t)" for name in ("price", "break_even_price", "worth_per_tonne")
        }
        names |= {"worth": f"worth ({self.currency})", "tonnes": "amount (t)"}
        tonnes = {name: f"{name} (t)" for name in ("base", "amount", "change")}
        tables = {
            "cargoes": self.cargoes.rename(columns=names),
            "displaced": self.displaced.rename(columns=tonnes),
        }
        kept = ("money", "products", "set points", "limits")
        return tables | {name: table for name, table in self.study._sheets().items() if name in kept}


@recorded
def cargo_values(
    plant: Plant,
    state: Any,
    cargoes: Cases,
    *,
    workers: int = 1,
    resume: str | os.PathLike[str] | None = None,
    progress: bool = False,
    solver: str = "auto",
) -> CargoValues:
    """Value each offered cargo: all of it is run over its duration, blended with the usual feed.

    Parameters
    ----------
    plant : Plant
    state : Reconciliation or None
        The current state, or None for the plant's own values.
    cargoes : mapping, DataFrame or path
        By name, each one's terms and quality, as in {"spot": {"feed": "propane", "amount": "5000 t", "price": 520,
        "duration": "10 d", "nC4H10": "4 mol%"}}. With no quality, it is that of the usual feed.
    workers, resume, progress, solver
        As for `what_if`.

    Raises
    ------
    InputError
        If any cargo cannot be read, before one is solved. A cargo that cannot be run raises nothing.
    """
    with alone():
        plant.reconciled(state)
        offers = read_offers(plant, cargoes)
        on_line = _time_on_line(plant, state)
        cases = [_case(plant, offer, on_line) for offer in offers]
    warnings = [warning for offer in offers for warning in offer.warnings]
    study = solve_cases(plant, state, cases, warnings, workers=workers, resume=resume, progress=progress)
    if study.base_profit is None:
        causes = (finding.message for finding in study.findings if finding.subject == BASE)
        raise SolveError(next(causes).removesuffix("."), "infeasible")
    assert study.totals is not None and study.tonnes is not None
    table = pd.DataFrame(
        [(offer.feed, offer.tonnes, offer.hours / 24, offer.price) for offer in offers],
        study.cases.index,
        ["feed", "tonnes", "days", "price"],
    )
    # Decokes may take a little more or less time than in the base, and the cargo's tonnes follow.
    earnings = {name: own.set_index("item")["amount"] for name, own in study.earnings.groupby("case")}
    run = table["tonnes"] * [
        time_on_line(earnings[n].to_dict()) / on_line if n in earnings else 1 for n in table.index
    ]
    displaced = study.tonnes.rename(columns={"case": "cargo"})
    is_own = (displaced["kind"] == "feed") & (displaced["material"] == displaced["cargo"].map(table["feed"]))
    total = displaced[is_own].set_index("cargo")["amount"]
    displaced.loc[is_own, ["amount", "change"]] -= displaced.loc[is_own, "cargo"].map(run).to_numpy()[:, None]
    margin = study.totals["change"] / run
    table = table.assign(
        worth=margin * table["tonnes"],
        worth_per_tonne=margin,
        break_even_price=table["price"] + margin,
        percent_of_feed=100 * run / total,
    )
    return CargoValues(
        status=study.status,
        currency=study.currency,
        cargoes=study.cases[["status", "reason"]].join(table).join(study.cases[["warnings", "verdict"]]),
        displaced=displaced.assign(per_tonne=displaced["change"] / displaced["cargo"].map(run)),
        study=study,
        warnings=study.warnings,
        _notes=study._notes,
    )


def _time_on_line(plant: Plant, state: Any) -> float:
    if not ((coking := plant.spec.tables.coking) and coking.weight_profit):
        return 1.0
    with at_optimum(plant, state) as trials:
        return round(time_on_line(trials.optimum.earnings.to_dict()), 4)  # so that a resumed run has the same


def _case(plant: Plant, offer: Offer, on_line: float) -> Case:
    """The usual feed's contract counts from the cargo's flow upwards, so the cargo fills none of it."""
    flow, name = offer.tonnes / (offer.hours * on_line), plant.feeds[offer.feed].price
    usual = plant.contracts[name]
    edges = tuple(edge + flow for edge in usual.edges)
    shifted = replace(usual, edges=edges, take_or_pay=usual.take_or_pay and usual.take_or_pay + flow)
    allowance = shifted.money(flow) - usual.money(0.0)
    changes: dict[str, Any] = {} if usual.is_flat else {f"prices.{name}": shifted.written()}
    config = plant.spec.units[offer.feed].config
    if not config.get("lumps"):  # a species that the usual feed lacks needs its place in the model
        nothing = f"0 {'wt%' if config['by_mass'] else 'mol%'}"
        changes |= {f"{offer.feed}.{j}": nothing for j in offer.shares if j not in config["species"]}
    with at(f"cargo '{offer.name}'"):
        layout = plant.change(changes).layout
    blend = Blend(offer.feed, flow, offer.is_extra, offer.price * flow, allowance, offer.shares)
    return Case(offer.name, changes, layout, {}, hours=offer.hours, ways={"blend": asdict(blend)})
