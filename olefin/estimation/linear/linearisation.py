"""A model near one point, reduced to what it says of the measured quantities.

Three routes give the same form. A model that its inputs make square goes through its sensitivities, which
suits many states and few inputs. Any other goes through sparse elimination, which suits networks,
or through its null space where elimination loses too many digits.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import norm

from olefin.errors import InputError, SolveError
from olefin.estimation.linear.elimination import Elimination
from olefin.estimation.linear.symmetric import SymmetricSystem
from olefin.solvers.compile.problem import Problem
from olefin.solvers.scaling import typical_sizes
from olefin.solvers.specification import restoring
from olefin.solvers.square.condensed import InNoEquation
from olefin.solvers.square.derivatives import linearize, sensitivity
from olefin.solvers.values import evaluated, set_values

_RANK = 1e-9  # a singular value below this share of the largest is zero
_NEGLIGIBLE = 1e-7  # a coefficient this small beside its terms is rounding error
_LEAST_SIZE = 1e-3  # of a variable for scaling, so that one at zero keeps its column
_DENSE_LIMIT = 6000  # variables
_BALANCING_ROUNDS, _MOST_STRETCH = 10, 1e4  # more would make a slope out of rounding error
_UNSEEN = 1e-11  # sigmas by which the readings move when an input moves by its own size


class TooLarge(InputError):
    """The model has too many variables for dense algebra."""


@dataclass(frozen=True)
class Linearisation:
    """The linear balances among the measured quantities, and the outputs as linear functions of those.

    With dy the true measured quantities minus `measured`, and z whatever nothing determines:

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
    block: Any,
    inputs: Sequence[Any],
    measured: Sequence[Any],
    sigmas: np.ndarray,
    held: Sequence[Any],
    outputs: Sequence[Any],
) -> Linearisation:
    """Linearise a square model by its sensitivities to its inputs. The `held` variables count as exact readings."""
    try:
        slopes = sensitivity(block, [*inputs, *held], [*measured, *outputs])
    except InNoEquation as error:
        # Such a variable is an input if a reading holds it.
        is_read = Problem.of_expressions(measured).columns
        inputs = [*inputs, *(variable for variable in error.variables if id(variable) in is_read)]
        with _held(
            [variable for variable in error.variables if id(variable) not in is_read], outputs
        ) as uses:
            model = by_sensitivity(block, inputs, measured, sigmas, held, outputs)
        return replace(model, undetermined=sparse.hstack([model.undetermined, uses], format="csr"))
    if not (has_slopes := np.isfinite(slopes[: len(measured)]).all(axis=1)).all():
        first = measured[int(has_slopes.argmin())]
        raise SolveError(f"'{first}' is measured, but has no derivatives at the model's present values")
    sizes = np.maximum(typical_sizes([*inputs, *held]), 1.0)
    return _reduce(slopes, sizes, measured, sigmas, held, outputs)


@contextmanager
def _held(idle: list[Any], outputs: Sequence[Any]) -> Iterator[sparse.csr_matrix]:
    """Fix variables that nothing determines, and give the pattern of the outputs that hold them."""
    with restoring(idle):
        set_values(idle, [variable.value or 0.0 for variable in idle])
        reported = Problem.of_expressions(outputs)
        point, columns = reported.read(), [reported.columns[id(variable)] for variable in idle]
        uses = reported.jacobian(point, point.x)[1:]
        uses.data[:] = 1.0  # a slope of zero at a made-up value would not make the output known
        for variable in idle:
            variable.fix()
        yield uses[:, columns]


def by_null_space(
    block: Any, measured: Sequence[Any], sigmas: np.ndarray, held: Sequence[Any], outputs: Sequence[Any]
) -> Linearisation:
    """Linearise a model with no named inputs, along the directions in which its equations let it move."""
    local = linearize(block, [*measured, *outputs, *held])
    if len(local.variables) > _DENSE_LIMIT:
        raise TooLarge("this model is too large to analyse unless its inputs are fixed and listed as free")
    sizes, equations = (
        np.maximum(typical_sizes(local.variables), _LEAST_SIZE),
        local.equation_slopes.toarray(),
    )
    equations *= sizes
    equations /= np.maximum(np.linalg.norm(equations, axis=1, keepdims=True), 1e-300)
    # Ruiz's scaling, since traces leave columns so short that sound equations pass for dependent ones.
    stretch = np.ones(len(sizes))
    for _ in range(_BALANCING_ROUNDS):
        lengths = np.sqrt(np.linalg.norm(equations, axis=0))
        step = (
            np.clip(stretch / np.where(lengths > 0, lengths, 1.0), 1 / _MOST_STRETCH, _MOST_STRETCH) / stretch
        )
        equations *= step
        equations /= np.maximum(np.linalg.norm(equations, axis=1, keepdims=True), 1e-300)
        stretch *= step
    sizes = sizes * stretch
    place = {id(variable): k for k, variable in enumerate(local.variables)}
    given = [place[id(variable)] for variable in held]
    rest = np.setdiff1d(np.arange(len(sizes)), given)
    basis = linalg.null_space(equations[:, rest], _RANK)
    moves = np.zeros((len(sizes), basis.shape[1] + len(held)))
    moves[rest] = (
        np.hstack([basis, -linalg.lstsq(equations[:, rest], equations[:, given] / sizes[given], _RANK)[0]])
        if held
        else basis
    )
    moves[given, range(basis.shape[1], moves.shape[1])] = 1 / sizes[given]
    slopes = local.slopes[: len(measured) + len(outputs)] @ (moves * sizes[:, None])
    return _reduce(slopes, np.ones(moves.shape[1]), measured, sigmas, held, outputs)


def _compressed(dense: np.ndarray) -> sparse.csr_matrix:
    """Convert a nearly full matrix to a sparse one, with a third of the memory that SciPy's route takes."""
    is_kept = dense != 0
    columns = np.broadcast_to(np.arange(dense.shape[1], dtype=np.int32), dense.shape)[is_kept]
    return sparse.csr_matrix(
        (dense[is_kept], columns, np.append(0, is_kept.sum(axis=1).cumsum())), dense.shape
    )


def _reduce(
    everything: np.ndarray,
    sizes: np.ndarray,
    measured: Sequence[Any],
    sigmas: np.ndarray,
    held: Sequence[Any],
    outputs: Sequence[Any],
) -> Linearisation:
    """Derive the balances from the slopes of the readings and outputs along each free direction and held variable."""
    n, count = len(measured), len(sizes) - len(held)
    weighted, of_outputs = everything[:n] / sigmas[:, None], everything[n:]
    lengths = np.linalg.norm(weighted, axis=0)
    is_seen = lengths * sizes > _UNSEEN  # otherwise rounding error would pass for a signal
    weighted, lengths = weighted * is_seen, np.where(is_seen, lengths, 1 / sizes)
    left, singular, right = np.linalg.svd((weighted / lengths)[:, :count])
    rank = int((singular > _RANK * singular.max(initial=0.0)).sum())
    moves, spare = (of_outputs / lengths)[:, :count], left[:, rank:].T

    balances = np.hstack([spare, -spare @ weighted[:, count:]])
    balances *= np.linalg.norm(balances, axis=0) > np.append(np.full(n, _NEGLIGIBLE), _RANK * lengths[count:])
    slopes = (moves @ right[:rank].T / singular[:rank]) @ left[:, :rank].T
    slopes = np.hstack([slopes, of_outputs[:, count:] - slopes @ weighted[:, count:]])
    undetermined = moves @ right[rank:].T
    undetermined *= abs(undetermined) > _NEGLIGIBLE * np.linalg.norm(moves, axis=1, keepdims=True)
    weights = np.append(1 / sigmas, np.ones(len(held)))
    return Linearisation(
        measured=np.array(evaluated([*measured, *held]), dtype=float),
        balances=sparse.csr_matrix(balances * weights),
        imbalance=np.zeros(len(balances)),
        outputs=np.array(evaluated(outputs), dtype=float),
        slopes=_compressed(np.multiply(slopes, weights, out=slopes)),
        undetermined=sparse.csr_matrix(undetermined),
    )


@dataclass(frozen=True)
class Step:
    """The change of a linear model's variables that changes its measured quantities by dy."""

    variables: list[Any]
    values: np.ndarray
    slopes: sparse.csr_matrix
    is_exact: bool

    def take(self, dy: np.ndarray) -> None:
        set_values(self.variables, (self.values + self.slopes @ dy).tolist())


def by_elimination(
    block: Any, measured: Sequence[Any], outputs: Sequence[Any], sigmas: np.ndarray | None = None
) -> tuple[Linearisation, Step]:
    """Linearise a model by eliminating its variables, which keeps a network sparse.

    With `sigmas`, each balance sets one meter against better ones. That is slower, and names no node, but it stays
    accurate however far the sigmas differ.
    """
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
    last = []
    if sigmas is not None:
        reach = abs(local.slopes[:n]) @ norm(local.equation_slopes, axis=0)
        last = (
            m + np.argsort(sigmas * reach / np.maximum(norm(local.slopes[:n], axis=1) ** 2, 1e-300))
        ).tolist()
    elimination = Elimination(sparse.hstack([stacked, carried]).tocsr(), count, last)

    left_over = elimination.remaining()
    left_over = left_over[np.diff(left_over[:, :n].indptr) > 0]
    even = left_over[:, :n] @ sparse.diags(1 / np.maximum(norm(left_over[:, :n], axis=0), 1e-300))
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
        origins=[[_label(local.equations[k]) for k in row] for row in marks] if sigmas is None else None,
    )
    return linearisation, Step(local.variables, local.point + shift, slopes, local.is_linear)


def _label(constraint: Any) -> str:
    """Name a constraint as in balance[mixer], without Pyomo's quotes."""
    index = constraint.index()
    parts = index if isinstance(index, tuple) else (index,)
    return constraint.parent_component().name + ("" if index is None else f"[{','.join(map(str, parts))}]")
