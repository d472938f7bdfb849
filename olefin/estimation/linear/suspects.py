"""What else could be at fault, besides the readings that were set aside."""

from typing import NamedTuple

import numpy as np

from olefin.estimation.linear.analysis import Estimate
from olefin.estimation.linear.gross_errors import look_alikes

# In chi-square: the readings are at least a hundredth as likely with the rival at fault.
NEARLY = 2 * np.log(100)
_ODD = 2.5  # a test short of its limit, at which a fault is still some twenty times as likely as none
ALIKE = 0.5  # correlation between the traces of two faults


class Explanations(NamedTuple):
    given: Estimate  # with this reading back in the fit
    group: list[int]  # it, and those whose faults leave the very same trace
    rivals: list[int]  # the likeliest first
    group_shifts: list[np.ndarray]  # of the outputs, if another of the group is at fault; a covariance's root
    rival_shifts: list[np.ndarray]  # in full, for each rival and each other of the group


def explanations(estimate: Estimate, k: int) -> Explanations:
    """Find the other faults that would explain the readings as well, or nearly, as one in reading k."""
    given = estimate.evidence.without([j for j in estimate.aside if j != k])
    group, biases = look_alikes(given, k).tolist(), given.scores / given.information
    is_alike = abs(given.w_column(k)) > ALIKE * np.sqrt(given.information * given.information[k])
    is_rival = is_alike & (given.blame > 0) & (given.blame**2 > given.z[k] ** 2 - NEARLY)
    rivals = [j for j in np.argsort(-given.blame, kind="stable").tolist() if is_rival[j] and j not in group]
    others = [j for j in group if j != k]
    shifts = {j: given.influence([k, j]) @ np.array([biases[k], -biases[j]]) for j in others + rivals}
    plausible = [shift for j, shift in shifts.items() if given.blame[j] > 0]
    return Explanations(given, group, rivals, [shifts[j] / np.sqrt(len(others)) for j in others], plausible)


def near_suspects(estimate: Estimate) -> list[np.ndarray]:
    """Compute how the outputs would shift if any one reading that is odd, but was kept, were at fault."""
    odd = np.flatnonzero(estimate.blame > _ODD).tolist()
    return list((-estimate.influence(odd) * (estimate.scores / estimate.information)[odd]).T) if odd else []
