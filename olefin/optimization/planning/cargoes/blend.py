"""A cargo blended into its feed, within the set-point optimisation."""

from dataclasses import dataclass, replace
from typing import Any

import pyomo.environ as pyo

from olefin.flowsheets.plant import Plant
from olefin.optimization.planning.outcomes import Outcome, time_on_line
from olefin.optimization.setpoints import SetPointProblem
from olefin.plant_data.units import FLOW
from olefin.properties.piona import FAMILY_NAMES
from olefin.solvers.limit import Limit

CARGO = "the cargo"  # its item among the earnings


@dataclass(frozen=True)
class Blend:
    """A cargo's flow, cost and quality, as plain data that can go to a worker."""

    feed: str
    flow: float  # t/h of the cargo
    is_extra: bool  # whether the feed's supply limits leave it out
    cost: float  # of that flow, per hour
    allowance: float  # what the flowsheet, which knows only the usual feed's price, charges for it
    shares: dict[str, float]  # by mass, of species or lumps; none if it is of the usual quality

    def within(self, problem: SetPointProblem) -> SetPointProblem:
        """Add the cargo to a problem, and move the plant to the blend at its present feed flow."""
        plant, name, rate = problem.plant, problem.plant.feeds[self.feed].flow, FLOW.unit.to_si(self.flow)
        limits = [
            replace(limit, value=limit.value + rate, words=f"{limit.words}, besides the cargo")
            if self.is_extra and limit.name == name and limit.origin == "file"
            else limit
            for limit in problem.limits
        ]
        limits.append(Limit(name, plant[name], "min", rate, f"running the cargo at {FLOW.unit.show(rate)}"))
        ties = self._ties(plant, plant[name], rate) if self.shares else {}
        return replace(
            problem, names=[*problem.names, *ties], limits=limits, ties=[*problem.ties, *ties.values()]
        )

    def _ties(self, plant: Plant, flow: Any, rate: float) -> dict[str, Any]:
        """Write the blend's balance of each species or lump, which determines the feed's input of that name."""
        usual, cargo, factors = self._amounts(plant)
        size = max(pyo.value(flow), rate)

        def amount(total: Any, *parts: str) -> Any:
            return (
                rate * sum(cargo[j] for j in parts) + (total - rate) * sum(usual[j] for j in parts)
            ) / size

        parts = {name: j for j in usual if (name := f"{self.feed}.{j}") in plant.inputs()}
        start = {name: amount(size, j) / amount(size, *usual) for name, j in parts.items()}
        plant.simulator.move(start | dict.fromkeys(factors, 1.0))
        return {
            name: plant[name] * amount(flow, *usual) == amount(flow, j)
            for name, j in parts.items()
            if abs(cargo[j] / sum(cargo.values()) - usual[j]) > 1e-10
        }

    def _amounts(self, plant: Plant) -> tuple[dict[str, float], dict[str, float], list[str]]:
        """Give the amount of each species or lump in equal masses of the usual feed and of the cargo.

        They are in moles or mass, as the feed's composition is, and the usual feed's add up to one. They include
        the
        factors on its analysis, whose names come last, since the blend must reset those to one.
        """
        config, values = plant.spec.units[self.feed].config, plant.values()
        lumps = {j: f"{self.feed}.{FAMILY_NAMES[j[0]]}_factor" for j, _ in config.get("lumps", ())}
        usual = {j: pyo.value(plant[f"{self.feed}.{j}"]) for j in lumps or config["species"]}
        usual = {j: x * values.get(lumps.get(j, ""), 1.0) for j, x in usual.items()}
        usual = {j: x / sum(usual.values()) for j, x in usual.items()}
        species = plant.spec.mechanism.species
        masses = {j: 1.0 if config["by_mass"] else species[j].molar_mass for j in usual}
        mean = sum(usual[j] * masses[j] for j in usual)
        cargo = {j: self.shares.get(j, 0.0) * mean / masses[j] for j in usual}
        return usual, cargo, [name for name in dict.fromkeys(lumps.values()) if name in values]

    def settled(self, outcome: Outcome) -> Outcome:
        """Charge the cargo at its own price, in place of the usual feed's."""
        earnings, share = dict(outcome["earnings"]), time_on_line(outcome["earnings"])
        earnings[self.feed] += self.allowance
        earnings[CARGO] = -self.cost
        if "decoking_time" in earnings:
            earnings["decoking_time"] -= (1 - share) * (self.allowance - self.cost)
        return outcome | {
            "earnings": earnings,
            "profit": outcome["profit"] + share * (self.allowance - self.cost),
        }
