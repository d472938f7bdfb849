"""The stages on one side of a column's feed, by Underwood's equations at their pinch. See docs/recovery.md.

Like peng_robinson.py, it takes plain numbers or Pyomo expressions without units.
"""

from collections.abc import Collection, Mapping
from typing import Any

from pyomo.environ import exp, log

from olefin.properties.species import Species
from olefin.unit_models.separation.column_keys import Keys
from olefin.unit_models.separation.peng_robinson import (
    Constants,
    Equilibrium,
    Flows,
    Rules,
    Unknowns,
    above_zero,
)


def _shares(flows: Flows, names: Collection[str]) -> Flows:
    total = sum(flows[j] for j in names)
    return {j: flows[j] / total if len(names) > 1 else 1 for j in names}


class Cascade:
    """The stages between the feed and one product, and the pinch toward which they tend.

    The stripping stages mirror the rectifying ones, with liquid for vapour and 1 / K for K. So the words here are
    neutral. The `kept` key leaves in the `product`, and the `lost` one is its impurity. The `outward` stream runs
    toward the product, and the other runs back. Species that lie between the keys are lumped with the nearer.
    """

    def __init__(
        self,
        unknowns: Unknowns,
        name: str,
        keys: Keys,
        feed: Flows,
        product: Flows,
        end: Equilibrium,
        pinch: Equilibrium,
    ) -> None:
        self._all, self.name, self._product, self.end, self.pinch = unknowns, name, product, end, pinch
        self._is_top, self._constants = name == "rectifying", keys.constants
        self._sign = 1 if self._is_top else -1
        kept, lost = (keys.like_light, keys.like_heavy)[:: self._sign]
        self._kept, self._lost = _shares(feed, kept), _shares(feed, lost)
        self._beyond = keys.lighter if self._is_top else keys.heavier
        self._gases = {j: product[j] for j in keys.gases if self._is_top}

    def __getitem__(self, key: str) -> Any:
        return self._all[f"{self.name}_{key}"]

    def _log_k(self, place: Equilibrium, shares: Flows) -> Any:
        if len(shares) == 1:
            return self._sign * place.log_k(self._constants[next(iter(shares))])
        means = (sum(x * self._constants[j][k] for j, x in shares.items()) for k in range(3))
        return self._sign * place.log_k(Constants(*means))

    def volatility_rules(self) -> Rules:
        yield f"{self.name}_log_k", self._log_k(self.pinch, self._lost)
        yield f"{self.name}_spread", exp(self._log_k(self.pinch, self._kept) - self["log_k"]) - 1

    def _leads(self) -> dict[str, Any]:
        """Give how far each relative volatility leads the kept key's. One that falls behind counts as that key."""
        spread = self["spread"]
        logs = {j: self._log_k(self.pinch, {j: 1}) - self["log_k"] for j in self._beyond}
        leads = {j: above_zero(exp(own) - 1 - spread, 0.01) for j, own in logs.items()}
        return dict.fromkeys(self._kept, 0) | leads

    def _root(self) -> tuple[Any, Any]:
        """Give the distances of Underwood's root from the lost key's volatility, and from the kept key's."""
        return self["spread"] / (1 + exp(-self["root"])), self["spread"] / (1 + exp(self["root"]))

    def flow_rules(self) -> Rules:
        """Yield the outward flow by Underwood's equation, and the flow of the lost key that circles in the pinch."""
        spread, (behind, ahead), leads = self["spread"], self._root(), self._leads()
        carried = {j: self._product[j] * (1 + spread + lead) / (lead + ahead) for j, lead in leads.items()}
        yield (
            f"{self.name}_outward",
            sum(carried.values()) + sum(self._gases.values()) - self._loss() / behind,
        )
        yield f"{self.name}_circling", behind * sum(n / (spread + leads[j]) for j, n in carried.items())

    def _loss(self) -> Any:
        return sum(self._product[j] for j in self._lost)

    def phases(self) -> tuple[Flows, Flows]:
        """Give the pinch's liquid and vapour, scaled as `Equilibrium` needs. No flow in them can turn negative."""
        back = {j: self._product[j] / (self["spread"] + lead) for j, lead in self._leads().items()}
        outward = {j: n + self._product[j] for j, n in back.items()} | self._gases
        circling = {j: share * self["circling"] for j, share in self._lost.items()}
        scale = exp(-self["log_k"])
        pair = {j: n * scale for j, n in (back | circling).items()}, outward | circling
        return pair if self._is_top else pair[::-1]

    def heat(self, species: Mapping[str, Species], product_departure: Any) -> Any:
        """Give the condenser's or the reboiler's duty, from the energy balance between the pinch and the product."""
        temperatures, flow = (self.pinch.temperature, self.end.temperature), sum(self._product.values())
        sensible = sum(
            n * (species[j].enthalpy(temperatures[0]) - species[j].enthalpy(temperatures[1]))
            for j, n in self._product.items()
        )
        back, outward = self.pinch.departures()[:: self._sign]
        return self._sign * (
            sensible + self["outward"] * (outward - back) + flow * (back - product_departure)
        )

    def pace(self) -> Any:
        """Give the change in ln of the keys' ratio over one stage, far from the pinch."""
        return log((1 + self._root()[0]) * (1 + self._loss() / self["circling"]))

    def stages(self, margin: Any) -> Any:
        """Count the stages by Underwood. `margin` is ln(exp(d) - 1), where the root lies d beyond the feed stage's."""
        spread, impurity = self["spread"], self._loss() / self["circling"]
        at_feed = (1 + exp(margin)) * exp(-self["root"])
        span = self._root()[0] * (1 / impurity + at_feed / (spread + impurity))
        near = above_zero(-margin, 1.4)
        polishing = (log(span) - margin - near) * log(1 + spread) / self._polishing_volatility()
        return (near + polishing) / self.pace()

    def _polishing_volatility(self) -> Any:
        """Give ln of the keys' relative volatility on the stages that remove the last of the lost key.

        There the kept key's K is about 1, which lies somewhere between the pinch and the end.
        """
        kept, lost = (self._log_k(self.end, _shares(self._product, own)) for own in (self._kept, self._lost))
        at_pinch = log(1 + self["spread"])
        before, after = above_zero(self["log_k"] + at_pinch, 0.05), above_zero(-kept, 0.05)
        return (after * at_pinch + before * (kept - lost)) / (before + after)
