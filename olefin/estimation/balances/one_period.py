"""One period's readings against the linear balance, with how each reading's error bears on each result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from olefin.errors import SolveError
from olefin.estimation.balances.flows import Flows, Reduced
from olefin.estimation.linear.analysis import Analysis, Estimate, Evidence, critical_chi_square
from olefin.estimation.linear.gross_errors import STRATEGIES, detectable_sigmas, z_limit
from olefin.estimation.linear.linearisation import Linearisation
from olefin.estimation.reconciliation import Reconciliation
from olefin.estimation.tabulation import MISFIT, faults_of
from olefin.messages import Notice
from olefin.plant_data.units import Unit

_LEAST_PIVOT = 1e-6  # of the root of the balances' correlation matrix
_CLOSES = 1e-7  # of each reading's sigma; a loss that depends less on all of them is zero by construction
_CLASSES = np.array(["unobservable", "observable", "nonredundant", "redundant"], object)


class Read(NamedTuple):
    """Every reading of one period, in the balance's unit. NaN is unmeasured, and has a sigma of zero."""

    values: np.ndarray
    sigmas: np.ndarray
    opening: np.ndarray  # the parts of a stock's sigma that come from each end
    closing: np.ndarray


@dataclass(frozen=True)
class Fitted:
    """One period's fit. The first three fields are by row, in the balance's unit, and the rest is what it reports."""

    values: np.ndarray  # NaN where unknown
    effects: np.ndarray  # of one sigma of each reading
    doubt: np.ndarray  # the sigma from all else: another suspect of a group, priors, the model's errors
    names: Sequence[str]
    columns: Mapping[str, np.ndarray]
    chi_square: float
    chi_square_limit: float
    redundancy: int
    suspects: tuple[str, ...]
    warnings: tuple[str, ...]


def whitened(covariance: np.ndarray, *right: np.ndarray) -> list[np.ndarray]:
    """Multiply each array by L^-1, where the balances' covariance is L L'."""
    if not len(covariance):
        return list(right)
    root, failed = linalg.lapack.dpotrf(covariance, lower=True)
    if failed or not (root.diagonal() > _LEAST_PIVOT * np.sqrt(covariance.diagonal())).all():
        raise SolveError("the sigmas differ by too many orders of magnitude")
    inverse = linalg.lapack.dtrtri(root, lower=True)[0]
    return [inverse @ part for part in right]


class _Dense(Analysis):
    """The same analysis on dense arrays. For some hundred streams that is ten times as quick."""

    def __init__(self, reduced: Reduced, sigmas: np.ndarray, mixing: np.ndarray | None) -> None:
        self._reduced, self._sigmas, self._mixing = reduced, sigmas, mixing
        nothing = np.zeros(len(sigmas))
        self.model = Linearisation(nothing, reduced.as_sparse, reduced.imbalance, nothing, None, None, [])
        spread = self.mixed(reduced.balances * sigmas)
        self._white, self._imbalance = whitened(spread @ spread.T, reduced.balances, reduced.imbalance)
        self.information = np.einsum("ij,ij->j", self._white, self._white)

    def mixed(self, effects: np.ndarray) -> np.ndarray:
        """Convert the effects of the readings' correlated errors to those of independent ones."""
        return effects if self._mixing is None else effects @ self._mixing

    @cached_property
    def covariance(self) -> Any:
        if self._mixing is None:
            return sparse.dia_matrix((self._sigmas[None] ** 2, [0]), shape=(len(self._sigmas),) * 2)
        root = self._sigmas[:, None] * self._mixing
        return sparse.csr_matrix(root @ root.T)

    @cached_property
    def _gain(self) -> np.ndarray:
        """The correction of each row for a unit of each whitened residual."""
        return self._reduced.slopes @ (self.covariance @ self._white.T)

    def signatures(self, members: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        own = self._white[:, list(members)]
        return own, self._white.T @ own

    def influence(self, members: Sequence[int] | slice) -> np.ndarray:
        which = members if isinstance(members, slice) else list(members)
        return self._reduced.slopes[:, which] - self._gain @ self._white[:, which]

    def of(self, readings: np.ndarray, largest_biases: np.ndarray | float = np.inf) -> Evidence:
        residuals = self._reduced.balances @ readings + self._reduced.imbalance
        white = self._white @ readings + self._imbalance
        return Evidence(self, readings, residuals, white, white @ self._white, largest_biases)


class Balancer:
    """The linear reconciliation of one period after another, with what they share worked out once."""

    def __init__(self, flows: Flows, strategy: str, alpha: float) -> None:
        self.flows, self._choose, self._alpha = flows, STRATEGIES[strategy], alpha
        rows, shown = flows.rows, flows.rows[: flows.shown]
        kinds = {"leak": "leak", "assumed": "prior", "detour": "prior"}
        self._kinds = [kinds.get(row.source, "meter") for row in flows.read]
        self._units = [Unit(row.unit, row.factor) for row in rows]
        self._largest = np.where([kind == "prior" for kind in self._kinds], 0.0, np.inf)
        self._is_held = np.array([row.source in ("leak", "detour") for row in shown])
        self._is_meter = np.array([row.source in ("meter", "stock", "stated") for row in shown])
        self._names = np.array(flows.names[: flows.shown], object)
        self._labels = {
            key: np.array([getattr(row, key) for row in shown], object) for key in ("unit", "tag")
        }
        self._ends = np.array([flows.place[name] for name, _, _ in flows.boundary], int)
        self._signs = np.array([sign for _, sign, _ in flows.boundary])
        gauges = [[flows.place[name] for name in meters] for _, _, meters in flows.boundary]
        width = max(map(len, gauges), default=0) + 1
        self._gauges = np.array([own + [-1] * (width - len(own)) for own in gauges], int).reshape(-1, width)

    def fit(self, read: Read) -> Fitted:
        flows, alpha, is_read = self.flows, self._alpha, ~np.isnan(read.values)
        reduced = flows.reduced(is_read)
        analysis = _Dense(reduced, read.sigmas, flows.mixing)
        evidence = analysis.of(np.where(is_read, read.values, 0.0), self._largest)
        estimate = evidence.without()
        doubt, suspects, warnings = np.zeros(len(flows.rows)), tuple[str, ...](), list[str]()
        limit = critical_chi_square(alpha, estimate.redundancy)
        if estimate.chi_square > limit or estimate.blame.max() > z_limit(estimate, alpha):
            estimate = evidence.without(self._choose(evidence, alpha))
            faults, shifts, _ = faults_of(flows.names, self._kinds, self._units, estimate, alpha)
            doubt, suspects = np.sqrt(sum((shift**2 for shift in shifts), doubt)), tuple(faults.index)
            warnings = [Notice(f"{n}: {why}.", "suspect_meter", n) for n, why in faults["reason"].items()]
            limit = critical_chi_square(alpha, estimate.redundancy)
            if estimate.chi_square > limit:
                warnings.append(MISFIT)
        if not estimate.redundancy:
            warnings.append(Notice("No reading is checked by another.", "no_redundancy"))
        effects = (
            estimate.influence(range(len(is_read))) if estimate.aside else analysis.influence(slice(None))
        )
        effects *= read.sigmas
        values = np.where(reduced.is_known, reduced.slopes @ estimate.reconciled + reduced.offsets, np.nan)
        self._add_loss(read, values, effects, doubt)
        spread = analysis.mixed(effects)
        sigmas = np.sqrt(np.einsum("ij,ij->i", spread, spread) + doubt**2)
        names, columns = self._table(read, estimate, values, sigmas)
        tests = estimate.chi_square, limit, estimate.redundancy
        return Fitted(values, effects, doubt, names, columns, *tests, suspects, tuple(warnings))

    def _add_loss(self, read: Read, values: np.ndarray, effects: np.ndarray, doubt: np.ndarray) -> None:
        """Fill in the unaccounted loss from the boundary's raw readings. A flow with no meter counts as reconciled."""
        is_usable = np.append(~np.isnan(read.values), True)[self._gauges]
        gauges = self._gauges[np.arange(len(self._gauges)), is_usable.argmax(axis=1)]
        own, rest = gauges >= 0, gauges < 0
        values[-1] = (
            self._signs[own] @ read.values[gauges[own]] + self._signs[rest] @ values[self._ends[rest]]
        )
        effects[-1] = self._signs[rest] @ effects[self._ends[rest]]
        effects[-1, gauges[own]] += self._signs[own] * read.sigmas[gauges[own]]
        doubt[-1] = doubt[self._ends[rest]].sum()
        if np.isnan(values[-1]) or not (abs(effects[-1]) > _CLOSES * read.sigmas).any():
            values[-1], effects[-1], doubt[-1] = np.nan, 0.0, 0.0

    def _table(
        self, read: Read, estimate: Estimate, values: np.ndarray, sigmas: np.ndarray
    ) -> tuple[Any, dict[str, np.ndarray]]:
        shown, count = self.flows.shown, len(read.values)
        factors = self.flows.factors[:shown]
        of_readings = np.full((4, shown), np.nan)
        detectable = detectable_sigmas(estimate, self._alpha) / np.sqrt(estimate.information)
        of_readings[:, :count] = read.values, read.sigmas, estimate.z, detectable
        is_measured, is_known = self._is_meter & ~np.isnan(of_readings[0]), ~np.isnan(values[:shown])
        measured, measured_sigma, z, detectable = np.where(is_measured, of_readings, np.nan)
        is_aside = np.zeros(shown, bool)
        is_aside[estimate.aside] = True
        columns = {
            "unit": self._labels["unit"],
            "measured": measured / factors,
            "measured_sigma": measured_sigma / factors,
            "reconciled": values[:shown] / factors,
            "sigma": np.where(is_known, sigmas[:shown], np.nan) / factors,
            "class": _CLASSES[np.where(is_measured & ~is_aside, 2 + ~np.isnan(z), is_known)],
            "z": z,
            "detectable_bias": detectable / factors,
            "set_aside": is_aside,
            "tag": self._labels["tag"],
        }
        if not self._is_held.any():
            return self._names, columns
        kept = ~self._is_held | is_aside | np.isnan(of_readings[0])
        return self._names[kept], {key: column[kept] for key, column in columns.items()}


def replaced_by(state: Reconciliation, linear: Fitted, flows: Flows, sources: Mapping[str, str]) -> Fitted:
    """Put a full reconciliation's values in place of the linear balance's. `sources` gives each row's name in it."""
    sensors, table = state._sensors, state.table
    names = {name: source for name, source in sources.items() if source in table.index}
    rows, theirs = [flows.place[name] for name in names], [sensors.rows[source] for source in names.values()]
    # A row that stands for another's quantity has the balance's unit there.
    factors = np.array([flows.factors[k] if names[flows.names[k]] == flows.names[k] else 1.0 for k in rows])
    influence = sensors.estimate.influence_on(theirs) * (factors / sensors.factors[theirs])[:, None]
    sigmas = np.sqrt(sensors.estimate.analysis.covariance.diagonal())
    own = np.zeros((len(rows), len(flows.read)))
    for k, row in enumerate(flows.read):
        if row.source != "assumed" and (j := sensors.rows.get(row.name, len(sigmas))) < len(sigmas):
            own[:, k] = influence[:, j] * sigmas[j]
    spread = own if flows.mixing is None else own @ flows.mixing
    rest = np.nan_to_num(state.covariance(list(names.values())).to_numpy()) * np.outer(factors, factors)
    rest -= spread @ spread.T
    values, effects, doubt = linear.values.copy(), linear.effects.copy(), linear.doubt.copy()
    values[rows] = table["reconciled"].loc[list(names.values())].to_numpy() * factors
    effects[rows], doubt[rows] = own, np.sqrt(np.maximum(rest.diagonal(), 0.0))
    for name, parts in flows.sums.items():
        is_part, k = np.isin(list(names), parts), flows.place[name]
        places = [flows.place[part] for part in parts]
        if not np.isnan(total := values[places].sum()):
            values[k], effects[k] = total, effects[places].sum(axis=0)
            doubt[k] = np.sqrt(max(rest[np.ix_(is_part, is_part)].sum(), 0.0))
    columns = {str(key): column.to_numpy() for key, column in table.items()}
    tags = {row.name: row.tag for row in flows.rows}
    return replace(
        linear,
        values=values,
        effects=effects * ~np.isnan(values)[:, None],
        doubt=doubt,
        names=list(table.index),
        columns=columns | {"tag": np.array([tags.get(name, "") for name in table.index], object)},
        chi_square=state.chi_square,
        chi_square_limit=state.chi_square_limit,
        redundancy=state.redundancy,
        suspects=state.suspects,
        warnings=state.warnings,
    )
