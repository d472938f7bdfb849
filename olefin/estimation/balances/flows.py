"""A linear balance of flows, in the form that is quick to reconcile again for every period."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from scipy import linalg, sparse

from olefin.errors import InputError
from olefin.estimation.measurements import Measurement, error_covariance

CONSUMPTION, PRODUCTION, LOSS = "total consumption", "total production", "unaccounted loss"
ONE = ""  # the name of a balance's constant term
_ZERO = 1e-9  # coefficients are small whole numbers
_MOST_FLOWS = 5000  # the algebra is dense
_MOST_KEPT = 16  # reductions, one for each pattern of missing readings
_CONTRADICTION = (
    1e-8  # of the largest known flow; a greater misfit among the known flows is no rounding error
)

Terms = Mapping[str, float]
# A flow meter's tag, a gauge's, a number in the table, a plant file's value, a leak that is held at zero,
# or a recycle's way round its header, which is zero while a furnace draws from that.
Source = Literal["meter", "stock", "stated", "assumed", "leak", "detour", ""]


@dataclass(frozen=True)
class Row:
    """One reported quantity. One with no `role` is no flow, and has no total."""

    name: str
    role: str  # feed, product, internal, stock, traded, leak or sum
    source: Source = ""  # of its reading, if it has one
    tag: str = ""
    unit: str = ""
    factor: float = 1.0  # from that unit to the balance's
    stated: tuple[float, float] = (0.0, 0.0)  # a reading that no tag gives, and its sigma


class Reduced(NamedTuple):
    """The balances with the unmeasured flows eliminated.

    With y the readings' true values, `balances @ y + imbalance = 0`, and the rows are `slopes @ y + offsets`.
    """

    balances: np.ndarray
    imbalance: np.ndarray
    slopes: np.ndarray
    offsets: np.ndarray
    is_known: np.ndarray
    as_sparse: sparse.csr_matrix  # the balances


@dataclass
class Flows:
    """A linear balance: the rows to report, and the equations among them.

    Rows with a reading come first, and among those the tags'. A name in `equations` that is no row stays hidden.
    `boundary` holds what enters (+1) and what leaves or is stored (-1), each with the meters that read just that.
    """

    rows: list[Row]
    equations: list[Terms]
    boundary: list[tuple[str, float, Sequence[str]]]
    unit: str
    correlations: Mapping[tuple[str, str], float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if len(self.rows) > _MOST_FLOWS:
            raise InputError(
                f"a balance over time takes up to {_MOST_FLOWS:,} streams, not {len(self.rows):,}"
            )
        for row in self.rows:
            if row.name in (CONSUMPTION, PRODUCTION, LOSS):
                raise InputError(f"the name '{row.name}' is kept for the balance's own sum")
        self.sums = {
            name: [row.name for row in self.rows if row.role == role]
            for name, role in ((CONSUMPTION, "feed"), (PRODUCTION, "product"))
        }
        self.rows = sorted(self.rows, key=lambda row: (not row.tag, not row.source))
        self.shown = len(self.rows)
        self.rows += [Row(name, "sum", unit=self.unit) for name in (*self.sums, LOSS)]
        self.names = [row.name for row in self.rows]
        self.place = {name: k for k, name in enumerate(self.names)}
        self.read = [row for row in self.rows if row.source]
        self.factors = np.array([row.factor for row in self.rows])
        self._where: dict[tuple[Source, ...], np.ndarray] = {}
        self._reduced: dict[bytes, Reduced] = {}

    def where(self, *sources: Source) -> np.ndarray:
        """Return the positions of the readings from these sources."""
        if sources not in self._where:
            self._where[sources] = np.flatnonzero([row.source in sources for row in self.read])
        return self._where[sources]

    @cached_property
    def mixing(self) -> np.ndarray | None:
        """The root of the readings' correlation matrix, if any are correlated."""
        if not self.correlations:
            return None
        unit_errors = [Measurement(row.name, None, 0.0, 1.0) for row in self.read]
        return np.linalg.cholesky(error_covariance(unit_errors, self.correlations).toarray())

    def reduced(self, is_read: np.ndarray) -> Reduced:
        """Reduce the balances to the readings that a period has. Periods with the same gaps share the result."""
        if (key := is_read.tobytes()) not in self._reduced:
            if len(self._reduced) > _MOST_KEPT:
                del self._reduced[next(iter(self._reduced))]
            balances, rows, is_known = (part.copy() for part in self._in_readings)
            balances = _eliminated(balances, rows, is_known, np.flatnonzero(~is_read).tolist())
            # A balance among leaks alone has no error to test against.
            with_errors = np.delete(balances[:, :-1], self.where("leak", "detour"), axis=1)
            balances = balances[_independent(with_errors)]
            self._reduced[key] = Reduced(
                np.ascontiguousarray(balances[:, :-1]),
                balances[:, -1],
                np.ascontiguousarray(rows[:, :-1]),
                rows[:, -1],
                is_known,
                sparse.csr_matrix(balances[:, :-1]),
            )
        return self._reduced[key]

    @cached_property
    def _in_readings(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The balances and the rows, in the readings and a constant; and which rows those determine."""
        names = dict.fromkeys(
            [*self.names[: self.shown], *(n for terms in self.equations for n in terms if n)]
        )
        column = {name: k for k, name in enumerate([*names, ONE])}
        balances, rows = np.zeros((len(self.equations), len(column))), np.zeros((len(self.rows), len(column)))
        for k, terms in enumerate(self.equations):
            balances[k, [column[name] for name in terms]] = list(terms.values())
        for k, name in enumerate(self.names[:-1]):
            rows[k, [column[part] for part in self.sums.get(name, [name])]] = 1.0
        is_known, scale = np.ones(len(rows), bool), abs(balances[:, -1]).max(initial=0.0)
        balances = _eliminated(balances, rows, is_known, range(len(self.read), len(names)))
        kept = [*range(len(self.read)), -1]
        balances, rows = balances[:, kept], rows[:, kept]
        if scale and len(balances):
            slopes, constants = balances[:, :-1], balances[:, -1]
            if (
                abs(slopes @ np.linalg.lstsq(slopes, constants, rcond=None)[0] - constants).max()
                > _CONTRADICTION * scale
            ):
                raise InputError("the flows that have equal bounds contradict each other")
        return balances, rows, is_known


def _eliminated(
    balances: np.ndarray, rows: np.ndarray, is_known: np.ndarray, columns: Iterable[int]
) -> np.ndarray:
    """Solve a balance for each of the columns, and put that into the others and into the rows, in place."""
    is_left, free = np.ones(len(balances), bool), []
    for column in columns:
        if not len(holding := np.flatnonzero(abs(balances[:, column]) > _ZERO)):
            free.append(column)
            continue
        formula = balances[holding[0]] / balances[holding[0], column]
        is_left[holding[0]] = False
        for matrix in (balances, rows):
            touched = np.flatnonzero(matrix[:, column])
            matrix[touched] -= np.outer(matrix[touched, column], formula)
    is_known &= (abs(rows[:, free]) < _ZERO).all(axis=1)
    rows[~is_known] = 0.0
    return balances[is_left]


def _independent(matrix: np.ndarray) -> np.ndarray:
    if not matrix.any():
        return np.zeros(0, int)
    _, order, rank, _ = linalg.lapack.dpstrf(matrix @ matrix.T, tol=_ZERO)
    return np.sort(order[:rank] - 1)
