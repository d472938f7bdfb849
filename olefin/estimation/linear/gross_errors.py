"""Strategies that decide which readings to set aside. Each works on the linear evidence alone."""

from collections.abc import Callable

import numpy as np
from scipy import stats

from olefin.errors import InputError, suggestion
from olefin.estimation.linear.analysis import Estimate, Evidence, critical_chi_square, critical_z

_SAME = 1 - 1e-6  # correlation above which two errors cannot be told apart
_LINKED = 0.01  # correlation between two bias estimates, below which one choice has no bearing on the other
NINE_IN_TEN = float(stats.norm.ppf(0.9))  # sigmas
Strategy = Callable[[Evidence, float], list[int]]


def z_limit(estimate: Estimate, alpha: float) -> float:
    return critical_z(alpha, int(estimate.is_redundant.sum()))


def detectable_sigmas(estimate: Estimate, alpha: float) -> float:
    """Return the bias that the test finds nine times in ten, in sigmas of its own estimate."""
    return z_limit(estimate, alpha) + NINE_IN_TEN


def look_alikes(estimate: Estimate, k: int) -> np.ndarray:
    """Find the readings, k among them, whose errors unbalance the model exactly as k's does."""
    alike = abs(estimate.w_column(k)) > _SAME * np.sqrt(estimate.information * estimate.information[k])
    return np.union1d(np.flatnonzero(alike), [k])


def _worst(estimate: Estimate) -> int:
    """Pick the reading with the largest test. Among look-alikes, pick the one that needs the least error in sigmas."""
    group = look_alikes(estimate, int(np.argmax(estimate.blame)))
    group = group[estimate.blame[group] > 0]
    detectability = estimate.information[group] * estimate.analysis.covariance.diagonal()[group]
    return int(group[np.argmax(np.round(np.log(detectability + 1e-300), 6))])


def _fails(estimate: Estimate, alpha: float) -> bool:
    return bool(estimate.blame.max() > z_limit(estimate, alpha))


def measurement(evidence: Evidence, alpha: float) -> list[int]:
    """Set aside the largest measurement test, one at a time, until none fails."""
    aside: list[int] = []
    while _fails(estimate := evidence.without(aside), alpha):
        aside.append(_worst(estimate))
    return aside


def serial(evidence: Evidence, alpha: float) -> list[int]:
    """Set aside the largest measurement test until the global test passes (Ripps's serial elimination)."""
    aside: list[int] = []
    while (estimate := evidence.without(aside)).blame.any():
        if not estimate.chi_square > critical_chi_square(alpha, estimate.redundancy):
            break
        aside.append(_worst(estimate))
    return aside


def exchange(evidence: Evidence, alpha: float) -> list[int]:
    """Set aside the largest measurement test, and after each addition test every earlier choice again.

    Two errors can make a sound meter between them look the worst. Once they are found, it is let back.
    """
    aside: list[int] = []
    seen: set[frozenset[int]] = set()
    while _fails(estimate := evidence.without(aside), alpha):
        aside = [*aside, _worst(estimate)]
        seen.add(frozenset(aside))
        while frozenset(other := _reconsider(evidence, aside, alpha)) not in seen:  # never the same set twice
            seen.add(frozenset(aside := other))
    return aside


def _reconsider(evidence: Evidence, aside: list[int], alpha: float) -> list[int]:
    """Take back or swap one choice, among those that the newest has any bearing on."""
    covariance = evidence.without(aside).bias_covariance
    bearing = abs(covariance[-1]) / np.sqrt(np.diag(covariance) * covariance[-1, -1])
    for k in (k for k, share in zip(aside[:-1], bearing, strict=False) if share > _LINKED):
        others = [j for j in aside if j != k]
        estimate = evidence.without(others)
        if not _fails(estimate, alpha):
            return others
        if not estimate.blame.max() * _SAME <= estimate.blame[k]:
            return [*others, _worst(estimate)]
    return aside


def combined(evidence: Evidence, alpha: float) -> list[int]:
    """Apply the combined measurement and nodal test (Yang et al. 1995) to a network of balances.

    Read strictly it misses an error that fails only one node, so the best suspect at that node is taken then.
    """
    if evidence.analysis.model.origins is None:
        raise InputError("the combined test needs node balances, which this problem does not offer")
    balances, residuals = evidence.analysis.model.balances.tocsc(), evidence.residuals
    aside: list[int] = []
    while _fails(estimate := evidence.without(aside), alpha):
        spread = np.sqrt((balances @ evidence.analysis.covariance @ balances.T).diagonal())
        fails = abs(residuals) > critical_z(alpha, 1) * spread
        ends = [balances.indices[a:b] for a, b in zip(balances.indptr, balances.indptr[1:], strict=False)]
        order = np.argsort(-estimate.blame)
        suspects = [k for k in order if estimate.blame[k] > z_limit(estimate, alpha) and fails[ends[k]].any()]
        if not suspects:
            break
        adjustment = abs(evidence.readings - estimate.reconciled) / np.maximum(abs(evidence.readings), 1e-300)
        at_node = np.unique(balances.tocsr()[ends[suspects[0]][fails[ends[suspects[0]]]]].indices)
        confirmed = [
            k for k in at_node if estimate.blame[k] > z_limit(estimate, alpha) and fails[ends[k]].all()
        ]
        chosen = int(max(confirmed, key=adjustment.__getitem__) if confirmed else suspects[0])
        aside.append(chosen)
        # Without that meter, its two nodes become one.
        column, node = balances[:, chosen], ends[chosen][0]
        share, kept = column / balances[node, chosen], np.arange(len(residuals)) != node
        residuals = (residuals - share.toarray().ravel() * residuals[node])[kept]
        balances = (balances - share @ balances[node])[kept].tocsc()
        balances.eliminate_zeros()
    return aside


STRATEGIES: dict[str, Strategy] = {
    "exchange": exchange,
    "measurement": measurement,
    "serial": serial,
    "combined": combined,
    "none": lambda evidence, alpha: [],
}
DEFAULT_STRATEGY, DEFAULT_ALPHA = "exchange", 0.05


def check_test(strategy: str, alpha: float) -> None:
    """Refuse an unknown strategy, or a chance of a false alarm that is no probability."""
    if strategy not in STRATEGIES:
        raise InputError(f"unknown strategy '{strategy}'{suggestion(strategy, STRATEGIES)}")
    if not 0 < alpha < 1:
        raise InputError(f"alpha must lie between 0 and 1, not {alpha}")
