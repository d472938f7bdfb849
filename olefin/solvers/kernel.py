"""One repeated structure, such as a collocation point, with its derivatives."""

from functools import cached_property, lru_cache

import casadi as ca

from olefin.solvers.operations import OPERATIONS
from olefin.solvers.tape import Shape

# Tapes in the order of evaluation, each with the source of its leaves:
# k >= 0 is the kernel's symbol k, and ~k is the result of its tape k.
Program = tuple[tuple[Shape, tuple[int, ...]], ...]

_SHARING = {"cse": True}  # equal subexpressions are worked out once


class Kernel:
    """Functions of one input vector: the symbols first, then the numbers of each tape in turn.

    `built_in` has each number's value, or None where it is an input.
    """

    def __init__(
        self,
        program: Program,
        outputs: tuple[int, ...],
        free: tuple[bool, ...],
        built_in: tuple[float | None, ...],
    ) -> None:
        self._input = ca.SX.sym("z", len(free) + built_in.count(None))
        entries = ca.vertsplit(self._input) if self._input.numel() else []
        given = iter(entries[len(free) :])
        numbers = (next(given) if value is None else ca.SX(value) for value in built_in)
        results: list[ca.SX] = []
        for shape, wiring in program:
            leaves = (entries[k] if k >= 0 else results[~k] for k in wiring)
            values: list[ca.SX] = []
            for operation, *arguments in shape.steps:
                if operation == "leaf":
                    values.append(next(leaves))
                elif operation == "number":
                    values.append(next(numbers))
                elif operation == "literal":
                    values.append(ca.SX(arguments[0]))
                else:
                    values.append(OPERATIONS[operation](*(values[k] for k in arguments)))
            results.append(values[-1])
        self.free = [k for k, is_free in enumerate(free) if is_free]
        self._x = ca.vertcat(ca.SX(0, 1), *(entries[k] for k in self.free))
        self._output = ca.densify(ca.vertcat(*(results[k] for k in outputs)))
        self.values = ca.Function("values", [self._input], [self._output], _SHARING)

    @cached_property
    def jacobian(self) -> tuple[ca.Function, list[int], list[int]]:
        """A function for the nonzeros, with the output and the free symbol of each."""
        return self._nonzeros("jacobian", [self._input], ca.jacobian(self._output, self._x))

    @cached_property
    def is_linear(self) -> bool:
        slopes, *_ = self.jacobian
        return not self.free or not ca.depends_on(slopes(self._input), self._x)

    @cached_property
    def hessian(self) -> tuple[ca.Function, list[int], list[int]]:
        """The same for the upper triangle of the Hessian of the weighted outputs."""
        weights = ca.SX.sym("w", self._output.numel())
        matrix = ca.hessian(ca.dot(weights, self._output), self._x)[0] if self.free else ca.SX(0, 0)
        return self._nonzeros("hessian", [self._input, weights], ca.triu(matrix))

    @staticmethod
    def _nonzeros(name: str, inputs: list[ca.SX], matrix: ca.SX) -> tuple[ca.Function, list[int], list[int]]:
        rows, columns = matrix.sparsity().get_triplet()
        return (
            ca.Function(name, inputs, [ca.vertcat(ca.SX(0, 1), *matrix.nonzeros())], _SHARING),
            rows,
            columns,
        )


kernel_for = lru_cache(maxsize=1024)(Kernel)
