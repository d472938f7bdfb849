"""What each offered cargo is worth against the base, its break-even price, and what it displaces."""

import os
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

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

if TYPE_CHECKING:
    from olefin.estimation.reconciliation import Reconciliation


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class CargoValues(Result):
    """The worth of each offered cargo. Each is valued alone, over its own duration, so the worths do not add up.

    Attributes
    ----------
    currency : str
        The unit of money.
    cargoes : DataFrame
        A row for each cargo: `status` and `reason`; its `feed`, `tonnes`, `days` and `price` per tonne; its `worth`
        in money against the base, after paying for it; `worth_per_tonne`; `break_even_price`, at which the worth is
        zero; its share of the blend as `percent_of_feed`; `warnings` and `verdict`.
    displaced : DataFrame
        A row for each `cargo` and `material`, whose `kind` is feed, product or emission: the tonnes in the `base`,
        the `amount` with the cargo, their `change`, and that `per_tonne` of cargo. A feed's tonnes leave out the
        cargo's own.
    study : WhatIf
        Each cargo as a what-if case, with its set points and limits.
    """

    currency: str
    cargoes: pd.DataFrame
    displaced: pd.DataFrame
    study: WhatIf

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
    state: "Reconciliation | None",
    cargoes: Cases,
    *,
    workers: int = 1,
    resume: str | os.PathLike[str] | None = None,
    progress: bool = False,
    solver: str = "auto",
) -> CargoValues:
    """Find what each offered cargo is worth, its break-even price, and what it displaces.

    All of a cargo is run evenly over its duration, blended into its feed. The optimiser chooses the set points and
    how much of the usual feed goes with it. The line-up does not change.

    Parameters
    ----------
    plant : Plant
        The plant, with its prices and limits. It is left as it was.
    state : Reconciliation or None
        The current state, or None for the plant file's own values.
    cargoes : mapping, DataFrame or path
        Each cargo's terms and quality by its name, as in `{"spot": {"feed": "propane", "amount": "5000 t", "price":
        520, "duration": "10 d", "nC4H10": "4 mol%"}}`, or a table with a row for each. With no quality, a cargo is
        like the usual feed.
    workers : int, default 1
        The number of processes on this machine.
    resume : str or path, optional
        A file that records each finished case. The same call with the same file skips those.
    progress : bool, default False
        Whether to show a progress bar on standard error.
    solver : str, default "auto"
        "auto", "ipopt", or any Pyomo solver that is installed, on the workers too.

    Returns
    -------
    CargoValues
        A row for each cargo. One that the plant cannot run has a reason and no numbers.

    Raises
    ------
    InputError
        If any cargo cannot be read. Nothing has been solved by then.
    SolveError
        If the base has no optimum.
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
    """Find the share of the time that the base is not decoking, where the profit counts that."""
    if not ((coking := plant.spec.tables.coking) and coking.weight_profit):
        return 1.0
    with at_optimum(plant, state) as trials:
        return round(time_on_line(trials.optimum.earnings.to_dict()), 4)  # so that a resumed run has the same


def _case(plant: Plant, offer: Offer, on_line: float) -> Case:
    """Turn an offer into a what-if case. The usual feed's tiers and take-or-pay move up by the cargo's flow."""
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
