"""A model near one point, reduced to what it says of the measured quantities.

Two routes give the same form. A model that its inputs make square goes through its sensitivities, which
suits many states and few inputs. Any other goes through sparse elimination, which suits networks.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import linalg, sparse

from olefin.estimation.elimination import Elimination
from olefin.estimation.symmetric import SymmetricSystem
from olefin.solvers.derivatives import linearize, sensitivity
from olefin.solvers.scaling import typical_sizes

_RANK = 1e-9  # a singular value below this share of the largest is zero
_NEGLIGIBLE = 1e-7


@dataclass(frozen=True)
class Linearisation:
    """With dy the true measured quantities minus `measured`, and z whatever nothing determines:

    balances @ dy + imbalance = 0
    true outputs = outputs + slopes @ dy + undetermined @ z
    """

    measured: np.ndarray
    balances: sparse.csr_matrix  # independent rows
    imbalance: np.ndarray
    outputs: np.ndarray
    slopes: sparse.csr_matrix
    undetermined: sparse.csr_matrix
    origins: list[list[str]] | None = None  # the constraints that each balance sums, on the sparse route


def by_sensitivity(
    block: Any, inputs: Sequence[Any], measured: Sequence[Any], sigmas: np.ndarray, outputs: Sequence[Any]
) -> Linearisation:
    everything = [*measured, *outputs]
    slopes = sensitivity(block, inputs, everything) * typical_sizes(inputs)
    weighted, of_outputs = slopes[: len(measured)] / sigmas[:, None], slopes[len(measured) :]
    lengths = np.linalg.norm(weighted, axis=0)
    is_seen = lengths > 1e-13 * lengths.max(initial=0.0)  # otherwise rounding error would pass for a signal
    lengths = np.where(is_seen, lengths, 1.0)
    weighted, of_outputs = weighted * is_seen / lengths, of_outputs / lengths
    left, singular, right = (
        linalg.svd(weighted) if weighted.size else (np.eye(len(measured)), np.zeros(0), np.eye(len(inputs)))
    )
    rank = int((singular > _RANK * singular.max(initial=0.0)).sum())
    balances = left[:, rank:].T
    balances = balances * (np.linalg.norm(balances, axis=0) > _NEGLIGIBLE) / sigmas
    undetermined = of_outputs @ right[rank:].T
    undetermined *= abs(undetermined) > _NEGLIGIBLE * np.linalg.norm(of_outputs, axis=1, keepdims=True)
    values = np.array([pyo.value(expression) for expression in everything], dtype=float)
    return Linearisation(
        measured=values[: len(measured)],
        balances=sparse.csr_matrix(balances),
        imbalance=np.zeros(len(balances)),
        outputs=values[len(measured) :],
        slopes=sparse.csr_matrix((of_outputs @ right[:rank].T / singular[:rank]) @ left[:, :rank].T / sigmas),
        undetermined=sparse.csr_matrix(undetermined),
    )


@dataclass(frozen=True)
class Step:
    """Takes the variables to where the measured quantities have changed by dy, if the model is linear."""

    variables: list[Any]
    values: np.ndarray
    slopes: sparse.csr_matrix
    is_exact: bool

    def take(self, dy: np.ndarray) -> None:
        for variable, value in zip(self.variables, (self.values + self.slopes @ dy).tolist(), strict=True):
            variable.set_value(value, skip_validation=True)


def by_elimination(block: Any, measured: Sequence[Any], outputs: Sequence[Any]) -> tuple[Linearisation, Step]:
    local = linearize(block, [*measured, *outputs])
    n, m, count = len(measured), len(local.equations), len(local.variables)
    # Carried along: dy, a column of constants, and a mark for each constraint.
    carried = sparse.bmat(
        [
            [sparse.csr_matrix((m, n)), sparse.csr_matrix(local.residuals[:, None]), sparse.identity(m)],
            [-sparse.identity(n), sparse.csr_matrix((n, 1)), sparse.csr_matrix((n, m))],
        ]
    )
    stacked = sparse.vstack([local.equation_slopes, local.slopes[:n]])
    elimination = Elimination(sparse.hstack([stacked, carried]).tocsr(), count)

    left_over = elimination.remaining()
    left_over = left_over[np.diff(left_over[:, :n].indptr) > 0]
    even = left_over[:, :n] @ sparse.diags(
        1 / np.maximum(sparse.linalg.norm(left_over[:, :n], axis=0), 1e-300)
    )
    left_over = left_over[SymmetricSystem(even @ even.T).kept]
    marks = left_over[:, n + 1 :].tolil().rows

    formulas = elimination.formulas(n + 1)
    free, slopes, shift = formulas[:, :count], formulas[:, count:-1], formulas[:, -1].toarray().ravel()
    of_outputs = local.slopes[n:]
    undetermined = of_outputs @ free
    undetermined = undetermined.multiply(
        abs(undetermined) > _NEGLIGIBLE * (abs(of_outputs) @ abs(free))
    ).tocsr()
    undetermined.eliminate_zeros()
    linearisation = Linearisation(
        measured=local.values[:n],
        balances=left_over[:, :n],
        imbalance=left_over[:, n].toarray().ravel(),
        outputs=local.values[n:] + of_outputs @ shift,
        slopes=of_outputs @ slopes,
        undetermined=undetermined[:, np.unique(undetermined.indices)],
        origins=[[_label(local.equations[k]) for k in row] for row in marks],
    )
    return linearisation, Step(local.variables, local.point + shift, slopes, local.is_linear)


def _label(constraint: Any) -> str:
    """A name such as balance[mixer], without Pyomo's quotes."""
    index = constraint.index()
    parts = index if isinstance(index, tuple) else (index,)
    return constraint.parent_component().name + ("" if index is None else f"[{','.join(map(str, parts))}]")
