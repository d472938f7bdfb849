"""Readings and priors on a Pyomo model, and the covariance of their errors."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from pyomo.core.expr.numvalue import NumericValue
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from olefin.errors import InputError, suggestion
from olefin.plant_data.toml_file import at
from olefin.plant_data.uncertainty import parse_uncertainty
from olefin.plant_data.units import Unit

_AS_IS = Unit("")
_LEAST_EIGENVALUE = 1e-10  # of a correlation matrix; below it, the matrix is singular but for rounding


@dataclass(frozen=True)
class Output:
    """A variable or expression to report, and the unit to report it in."""

    expression: NumericValue
    unit: Unit = _AS_IS


@dataclass(frozen=True, init=False)
class Measurement:
    """A reading of a variable or expression, with its uncertainty.

    Parameters
    ----------
    name : str
        The row's name in the results, such as the tag.
    expression : Pyomo variable or expression
        What the meter reads in the model. A fixed variable is freed for the fit.
    value : float
        The reading, in `unit`.
    sigma : float or str, optional
        The standard deviation of its error: a number in `unit`, a share of the reading ("2%"), or their sum
        ("0.1 + 2%"). The attribute is always a number.
    half_width : float or str, optional
        The half-width of a 95 % interval, in the same forms, in place of `sigma`. The attribute is always None.
    unit : Unit, optional
        Converts the reading to the model's unit. By default the two are the same.
    largest_bias : float, optional
        The meter is never accused of a larger bias than this, in `unit`. Without a limit, a reading that is barely
        checked could explain any misfit.

    Raises
    ------
    InputError
        If the value is not finite, or not exactly one of `sigma` and `half_width` is given, or it is not positive.
    """

    name: str
    expression: NumericValue
    value: float
    sigma: float
    half_width: None = field(default=None, kw_only=True, repr=False)  # it is turned into `sigma`
    unit: Unit = field(default=_AS_IS, kw_only=True, repr=False)
    largest_bias: float = field(default=math.inf, kw_only=True, repr=False)

    def __init__(
        self,
        name: str,
        expression: NumericValue,
        value: float,
        sigma: float | str | None = None,
        *,
        half_width: float | str | None = None,
        unit: Unit = _AS_IS,
        largest_bias: float = math.inf,
    ) -> None:
        with at(name):
            if not math.isfinite(value):
                raise InputError(f"the value is {value}; leave out a missing reading")
            sigma = parse_uncertainty(sigma, half_width).sigma(value)
        vars(self).update(
            name=name, expression=expression, value=value, sigma=sigma, unit=unit, largest_bias=largest_bias
        )


class Prior(Measurement):
    """An estimate of a quantity from before the data, such as a design value.

    It takes the arguments of `Measurement`, and counts in the fit as one more reading. Results list it under
    `parameters`, and never as a meter.
    """


def error_covariance(
    measurements: Sequence[Measurement], correlations: Mapping[tuple[str, str], float]
) -> sparse.csr_matrix:
    """Return the covariance matrix of the measurements' errors, in the model's units."""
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
        if np.linalg.eigvalsh(matrix[members][:, members].toarray())[0] < _LEAST_EIGENVALUE:
            names = ", ".join(measurements[k].name for k in members)
            raise InputError(
                f"the correlations among {names} contradict each other: the covariance is not positive definite"
            )
    sigmas = sparse.diags([m.sigma * m.unit.factor for m in measurements], shape=(size, size))
    return (sigmas @ matrix @ sigmas).tocsr()


def correlated_sets(covariance: sparse.csr_matrix) -> list[np.ndarray]:
    """Find the groups of two or more measurements whose errors are correlated."""
    _, labels = connected_components(covariance, directed=False)
    return [np.flatnonzero(labels == label) for label in np.flatnonzero(np.bincount(labels) > 1)]
