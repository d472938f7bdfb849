"""One repeated structure, such as a collocation point, with its derivatives."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import casadi as ca

from olefin.solvers.compile.operations import OPERATIONS
from olefin.solvers.compile.tape import LEAF, LITERAL, NUMBER, Shape

# Tapes in the order of evaluation, each with the source of its leaves:
# k >= 0 is the kernel's symbol k, and ~k is the result of its tape k.
Program = tuple[tuple[Shape, tuple[int, ...]], ...]

_FACTORS = {"product": (0, 1), "division": (0,)}  # the arguments that make the result zero
_KERNELS_KEPT = 1024  # the largest example has about 600


class _Formulas(NamedTuple):
    """A program written out in CasADi's symbols."""

    inputs: ca.SX
    outputs: ca.SX
    factors: list[ca.SX]  # of each product, and each numerator
    symbols_of_factors: list[int]  # with a bit set for each symbol that the factor holds


@lru_cache(maxsize=_KERNELS_KEPT)
def _formulas(
    program: Program,
    outputs: tuple[int, ...],
    symbol_count: int,
    built_in: tuple[float | None, ...],
    zeros: frozenset[int],
) -> _Formulas:
    """Write a program out. It is the same whichever symbols are free, so kernels share it."""
    inputs = ca.SX.sym("z", symbol_count + built_in.count(None))
    entries = ca.vertsplit(inputs) if inputs.numel() else []
    given = iter(entries[symbol_count:])
    numbers = (next(given) if value is None else ca.SX(value) for value in built_in)
    factors: list[tuple[ca.SX, int]] = []
    results: list[tuple[ca.SX, int]] = []  # each value goes with the bits of its symbols
    for shape, wiring in program:
        sources = iter(wiring)
        stack: list[tuple[ca.SX, int]] = []
        made: list[tuple[ca.SX, int]] = []
        for token in shape.tokens:
            if token == LEAF:
                source = next(sources)
                result = (entries[source], 1 << source) if source >= 0 else results[~source]
            elif token == NUMBER:
                result = next(numbers), 0
            elif isinstance(token, int):
                result = made[token]
            elif token[0] == LITERAL:
                result = ca.SX(token[1]), 0
            else:
                operation, first = token[0], len(stack) - token[1]
                operands, held = [value for value, _ in stack[first:]], 0
                for _, bits in stack[first:]:
                    held |= bits
                for k in _FACTORS.get(operation, ()):
                    if len(factors) in zeros:
                        operands[k] = ca.SX(0)
                    factors.append(stack[first + k])
                del stack[first:]
                result = OPERATIONS[operation](*operands), held
            stack.append(result)
            made.append(result)
        results.append(made[-1])
    values = ca.densify(ca.vertcat(*(results[k][0] for k in outputs)))
    return _Formulas(inputs, values, [value for value, _ in factors], [bits for _, bits in factors])


class Kernel:
    """Functions of one input vector: the symbols first, then the numbers of each tape in turn.

    `built_in` has each number's value, or None where it is an input. `is_common` says that it has many instances,
    which repays the search for equal subexpressions. `zeros` are the places of the factors that are known to be zero.
    """

    def __init__(
        self,
        program: Program,
        outputs: tuple[int, ...],
        free: tuple[bool, ...],
        built_in: tuple[float | None, ...],
        is_common: bool,
        zeros: frozenset[int] = frozenset(),
    ) -> None:
        self._recipe, self._options = (program, outputs, free, built_in, is_common), {"cse": is_common}
        self._formulas = _formulas(program, outputs, len(free), built_in, zeros)
        self._input, self._output = self._formulas.inputs, self._formulas.outputs
        self.free = [k for k, is_free in enumerate(free) if is_free]

    @cached_property
    def _x(self) -> ca.SX:
        return self._input[self.free] if self.free else ca.SX(0, 1)

    @cached_property
    def values(self) -> ca.Function:
        """The function for the outputs."""
        return ca.Function("values", [self._input], [self._output], self._options)

    @cached_property
    def _constant_factors(self) -> list[int]:
        free = sum(1 << k for k in self.free)
        return [k for k, bits in enumerate(self._formulas.symbols_of_factors) if not bits & free]

    @cached_property
    def factors(self) -> ca.Function | None:
        """The function for the factors and numerators that hold no free symbol."""
        constant = [self._formulas.factors[k] for k in self._constant_factors]
        return ca.Function("factors", [self._input], [ca.vertcat(*constant)]) if constant else None

    def with_zeros(self, is_zero: list[bool]) -> "Kernel":
        """Return the kernel without the terms that these of its `factors` make zero."""
        zeros = frozenset(k for k, flag in zip(self._constant_factors, is_zero, strict=True) if flag)
        return kernel_for(*self._recipe, zeros) if zeros else self

    def holding(self, is_held: list[bool]) -> "Kernel":
        """Return the kernel in which these inputs are no longer free."""
        program, outputs, free, *rest = self._recipe
        still_free = tuple(is_free and not is_held[k] for k, is_free in enumerate(free))
        return kernel_for(program, outputs, still_free, *rest)

    @cached_property
    def jacobian(self) -> tuple[ca.Function, list[int], list[int]]:
        """The function for the Jacobian's nonzeros, with the output and the free symbol of each."""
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

    def _nonzeros(
        self, name: str, inputs: list[ca.SX], matrix: ca.SX
    ) -> tuple[ca.Function, list[int], list[int]]:
        rows, columns = matrix.sparsity().get_triplet()
        return ca.Function(name, inputs, [ca.vec(matrix.nz[:])], self._options), rows, columns


kernel_for = lru_cache(maxsize=_KERNELS_KEPT)(Kernel)
