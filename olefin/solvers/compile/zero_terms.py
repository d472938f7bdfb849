"""Terms that a zero factor removes, such as the flow through a shut valve.

In floating point sqrt(0 * x) has no slope, 0 * log(y) may have no value, and 0 * x == 0 passes for an
equation. With the zero built into the kernel, CasADi drops such a term.
"""

from collections.abc import Callable, Iterator

import numpy as np

from olefin.solvers.compile.functions import call
from olefin.solvers.compile.kernel import Kernel
from olefin.solvers.compile.structure import Repeat, Structure


def without_zero_terms(structure: Structure, z: np.ndarray, is_held: np.ndarray) -> Structure:
    """Drop the zero terms. The result holds for as long as the data and the held variables keep their values in z."""
    is_held = np.append(is_held, np.zeros(len(z) - len(is_held), dtype=bool))
    repeats = [
        part
        for whole in structure.repeats
        for repeat in _split(whole, is_held[whole.inputs], whole.kernel.holding)
        for part in _split(repeat, _factors(repeat, z) == 0, repeat.kernel.with_zeros)
    ]
    if [repeat.kernel for repeat in repeats] == [repeat.kernel for repeat in structure.repeats]:
        return structure
    return Structure(structure.free_count, structure.linear, repeats)


def _factors(repeat: Repeat, z: np.ndarray) -> np.ndarray:
    function, count = repeat.kernel.factors, len(repeat.inputs)
    if function is None:
        return np.zeros((count, 0))
    return call(function.map(count), z[repeat.inputs].ravel()).reshape(count, -1)


def _split(repeat: Repeat, masks: np.ndarray, kernel_of: Callable[[list[bool]], Kernel]) -> Iterator[Repeat]:
    if not masks.any():
        yield repeat
        return
    distinct, which = np.unique(masks, axis=0, return_inverse=True)
    for k, mask in enumerate(distinct.tolist()):
        own = which.ravel() == k
        yield Repeat(kernel_of(mask), repeat.inputs[own], repeat.rows[own], repeat.weights[own])
