"""Readings and priors on a Pyomo model, and the covariance of their errors."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from olefin.errors import InputError, suggestion
from olefin.plant_data.toml_file import at
from olefin.plant_data.uncertainty import parse_uncertainty
from olefin.plant_data.units import Unit

_AS_IS = Unit("")


@dataclass(frozen=True)
class Output:
    """A variable or expression to report, and the unit to report it in."""

    expression: Any
    unit: Unit = _AS_IS


@dataclass(frozen=True)
class Measurement:
    """A reading of a variable or expression, with a `sigma` or a 95 % `half_width`.

    Either is a number, a share of the reading ("2%"), or their sum ("0.1 + 2%").
    It is not accused of a bias above `largest_bias`: a reading that is barely checked could explain any misfit.
    """

    name: str
    expression: Any
    value: float
    sigma: Any = None
    half_width: Any = field(default=None, kw_only=True, repr=False)
    unit: Unit = field(default=_AS_IS, kw_only=True, repr=False)
    largest_bias: float = field(default=math.inf, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        with at(self.name):
            if not math.isfinite(self.value):
                raise InputError(f"the value is {self.value}; leave out a missing reading")
            object.__setattr__(
                self, "sigma", parse_uncertainty(self.sigma, self.half_width).sigma(self.value)
            )
            object.__setattr__(self, "half_width", None)


class Prior(Measurement):
    """What is believed of a quantity before the data. It counts like a reading, but is never called one."""


def error_covariance(
    measurements: Sequence[Measurement], correlations: Mapping[tuple[str, str], float]
) -> sparse.csr_matrix:
    """In the model's own units."""
    index: dict[str, int] = {}
    for k, measurement in enumerate(measurements):
        if index.setdefault(measurement.name, k) != k:
            raise InputError(f"two measurements are named '{measurement.name}'")
    pairs: dict[tuple[int, int], float] = {}
    for (a, b), coefficient in correlations.items():
        with at(f"the correlation of '{a}' and '{b}'"):
            for name in (a, b):
                if name not in index:
                    raise InputError(f"'{name}' is not measured{suggestion(name, index)}")
            if a == b or (index[a], index[b]) in pairs:
                raise InputError("each pair of two different measurements may be given once")
            if not -1 < coefficient < 1:
                raise InputError(
                    f"{coefficient} is not between -1 and 1, so the covariance is not positive definite"
                )
        pairs[index[a], index[b]] = pairs[index[b], index[a]] = coefficient
    size = len(measurements)
    entries = np.array([(*pair, coefficient) for pair, coefficient in pairs.items()]).reshape(-1, 3)
    places = (entries[:, 0].astype(int), entries[:, 1].astype(int))
    matrix = (sparse.identity(size) + sparse.coo_matrix((entries[:, 2], places), shape=(size, size))).tocsr()
    for members in correlated_sets(matrix):
        if np.linalg.eigvalsh(matrix[members][:, members].toarray())[0] < 1e-10:
            names = ", ".join(measurements[k].name for k in members)
            raise InputError(
                f"the correlations among {names} contradict each other: the covariance is not positive definite"
            )
    sigmas = sparse.diags([m.sigma * m.unit.factor for m in measurements], shape=(size, size))
    return (sigmas @ matrix @ sigmas).tocsr()


def correlated_sets(covariance: sparse.csr_matrix) -> list[np.ndarray]:
    """The sets of two or more measurements whose errors are linked."""
    _, labels = connected_components(covariance, directed=False)
    return [np.flatnonzero(labels == label) for label in np.flatnonzero(np.bincount(labels) > 1)]
