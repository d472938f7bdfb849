"""Finds the repeats among recorded rows and lays the problem out as index arrays.

Every function of the problem reads one vector: free variables, then fixed variables and mutable
parameters, then the numbers that stood in the expressions.
"""

import hashlib
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from olefin.solvers.kernel import Kernel, kernel_for
from olefin.solvers.tape import Row, Tape

# A named expression with more users than this is recomputed in each group that needs it.
# Otherwise one expression shared by all collocation points would merge them into one group.
_MOST_USERS = 50

_Term = tuple[int, float, Tape]  # row, weight, tape


@dataclass
class Repeat:
    """All the instances of one kernel. Each array has one line an instance."""

    kernel: Kernel
    inputs: np.ndarray
    rows: np.ndarray
    weights: np.ndarray


@dataclass
class Structure:
    """A problem without its data. Equal structures can share compiled functions."""

    free_count: int
    linear: sparse.coo_matrix
    repeats: list[Repeat]
    _key: tuple[Any, ...] = field(init=False)

    def __post_init__(self) -> None:
        digest = hashlib.sha256()
        arrays = [self.linear.row, self.linear.col, self.linear.data]
        for array in arrays + [a for r in self.repeats for a in (r.inputs, r.rows, r.weights)]:
            digest.update(repr(array.shape).encode() + array.tobytes())
        self._key = (self.free_count, self.linear.shape, digest.digest(), *(r.kernel for r in self.repeats))

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Structure) and self._key == other._key


def is_free(symbol: Any) -> bool:
    return symbol.is_variable_type() and not symbol.fixed


def lay_out(rows: list[Row]) -> tuple[Structure, list[Any], np.ndarray]:
    """The structure of the rows, their symbols with the free variables first, and their numbers."""
    found: dict[int, Any] = {id(symbol): symbol for row in rows for _, symbol in row.linear}
    instances = defaultdict(list)
    for terms in _groups(rows):
        program, outputs, own, numbers = _program(terms)
        found.update((id(symbol), symbol) for symbol in own)
        instances[program, outputs, tuple(map(is_free, own))].append((terms, own, numbers))

    symbols = sorted(found.values(), key=lambda symbol: not is_free(symbol))
    place = {id(symbol): k for k, symbol in enumerate(symbols)}
    all_numbers: list[float] = []
    repeats = []
    for key, members in instances.items():
        inputs = []
        for _, own, numbers in members:
            start = len(symbols) + len(all_numbers)
            inputs.append([*(place[id(symbol)] for symbol in own), *range(start, start + len(numbers))])
            all_numbers += numbers
        repeats.append(
            Repeat(
                kernel_for(*key),
                np.array(inputs, dtype=np.int64),
                np.array([[row for row, _, _ in terms] for terms, _, _ in members], dtype=np.int64),
                np.array([[weight for _, weight, _ in terms] for terms, _, _ in members], dtype=float),
            )
        )
    entries = np.array(
        [(k, place[id(symbol)], weight) for k, row in enumerate(rows) for weight, symbol in row.linear]
    ).reshape(-1, 3)
    linear = sparse.coo_matrix(
        (entries[:, 2], (entries[:, 0].astype(np.int64), entries[:, 1].astype(np.int64))),
        shape=(len(rows), len(symbols) + len(all_numbers)),
    )
    linear.sum_duplicates()
    linear.eliminate_zeros()
    structure = Structure(sum(map(is_free, symbols)), linear, repeats)
    return structure, symbols, np.array(all_numbers, dtype=float)


def _groups(rows: list[Row]) -> list[list[_Term]]:
    """Terms that share a named expression belong together, so that it is evaluated once."""
    terms = [(k, weight, tape) for k, row in enumerate(rows) for weight, tape in row.tapes]
    links = []
    users: Counter[Tape] = Counter()
    stack = [tape for _, _, tape in terms]
    while stack:
        tape = stack.pop()
        for leaf in tape.leaves:
            if leaf.__class__ is Tape:
                links.append((tape, leaf))
                if leaf not in users:
                    stack.append(leaf)
                users[leaf] += 1

    leader: dict[Tape, Tape] = {}

    def find(tape: Tape) -> Tape:
        while (above := leader.get(tape, tape)) is not tape:
            leader[tape] = leader.get(above, above)
            tape = leader[tape]
        return tape

    for user, named in links:
        if users[named] <= _MOST_USERS:
            leader[find(named)] = find(user)
    groups = defaultdict(list)
    for term in terms:
        groups[find(term[2])].append(term)
    return list(groups.values())


def _program(terms: list[_Term]) -> tuple[Any, tuple[int, ...], list[Any], list[float]]:
    program: list[Any] = []
    symbols: list[Any] = []
    numbers: list[float] = []
    source: dict[int, int] = {}
    # Depth first without recursion: named expressions may form a long chain.
    stack = [tape for _, _, tape in reversed(terms)]
    while stack:
        tape = stack[-1]
        if waiting := [leaf for leaf in tape.leaves if leaf.__class__ is Tape and id(leaf) not in source]:
            stack += waiting
            continue
        stack.pop()
        if id(tape) in source:
            continue
        for leaf in tape.leaves:
            if id(leaf) not in source:
                source[id(leaf)] = len(symbols)
                symbols.append(leaf)
        source[id(tape)] = ~len(program)
        program.append((tape.shape, tuple([source[id(leaf)] for leaf in tape.leaves])))
        numbers += tape.numbers
    return tuple(program), tuple(~source[id(tape)] for _, _, tape in terms), symbols, numbers
