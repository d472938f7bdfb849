"""Finds the repeats among recorded rows and lays the problem out as index arrays.

Every function of the problem reads one vector: free variables, then fixed variables and mutable
parameters, then the numbers that stood in the expressions.
"""

import hashlib
from collections import defaultdict
from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from itertools import count, filterfalse
from typing import Any

import numpy as np
from scipy import sparse

from olefin.solvers.compile.kernel import Kernel, Program, kernel_for
from olefin.solvers.compile.tape import Row, Tape

# A named expression with more users than this is recomputed in each group that needs it.
# Otherwise one expression shared by all collocation points would merge them into one group.
_MOST_USERS = 50

# Instances of a kernel. A number that so many share is a constant of the model, and is built into the kernel.
_MANY = 16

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


class Grouping:
    """Some rows sorted into repeats. It holds whichever of their variables are fixed."""

    def __init__(self, rows: list[Row]) -> None:
        self.constants = [row.constant for row in rows]
        terms = [(k, weight, symbol) for k, row in enumerate(rows) for weight, symbol in row.linear]
        at_rows, weights, used = map(list, zip(*terms, strict=True)) if terms else ([], [], [])
        instances = defaultdict(list)
        for group in _groups(rows):
            program, outputs, symbols, numbers = _program(group)
            own_rows, own_weights, _ = zip(*group, strict=True)
            instances[program, outputs].append((len(used), len(symbols), numbers, own_rows, own_weights))
            used += symbols
        ids = list(map(id, used))
        distinct = dict(zip(ids, used, strict=True))
        self.symbols: list[Any] = list(distinct.values())
        places = np.array(list(map(dict(zip(distinct, count())).__getitem__, ids)), dtype=np.int64)
        self.linear = np.array(at_rows, dtype=np.int64), places[: len(terms)], np.array(weights, dtype=float)
        # For each program: the symbols, numbers, rows and weights of its instances.
        self.repeats = {}
        for key, members in instances.items():
            starts, counts, all_numbers, all_rows, all_weights = zip(*members, strict=True)
            self.repeats[key] = (
                places[np.add.outer(starts, np.arange(counts[0]))],
                np.array(all_numbers, dtype=float),
                np.array(all_rows, dtype=np.int64),
                np.array(all_weights, dtype=float),
            )


def lay_out(groupings: list[Grouping], also: Container[int] = ()) -> tuple[Structure, list[Any], np.ndarray]:
    """Return the structure of the rows, their symbols with the free variables first, and their numbers.

    The variables whose ids are in `also` count as free, even if they are fixed.
    """
    distinct = {id(symbol): symbol for grouping in groupings for symbol in grouping.symbols}
    free: list[Any] = []
    held: list[Any] = []
    for key, symbol in distinct.items():
        (free if key in also or is_free(symbol) else held).append(symbol)
    symbols = free + held
    place = {id(symbol): k for k, symbol in enumerate(symbols)}
    repeats, entries, all_numbers = [], [], [np.zeros(0)]
    first_row, size = 0, len(symbols)
    for grouping in groupings:
        places = np.array([place[id(symbol)] for symbol in grouping.symbols], dtype=np.int64)
        rows, columns, weights = grouping.linear
        entries.append((weights, rows + first_row, places[columns]))
        for recipe, (own, numbers, rows, weights) in grouping.repeats.items():
            is_same = (numbers == numbers[0]).all(axis=0) & (len(numbers) >= _MANY)
            built_in = tuple(
                n if same else None for n, same in zip(numbers[0].tolist(), is_same, strict=True)
            )
            numbers = numbers[:, ~is_same]
            inputs = np.hstack([places[own], size + np.arange(numbers.size).reshape(numbers.shape)])
            all_numbers.append(numbers.ravel())
            size += numbers.size
            by_freedom = defaultdict(list)
            for k, mask in enumerate((places[own] < len(free)).tolist()):
                by_freedom[tuple(mask)].append(k)
            for mask, members in by_freedom.items():
                repeats.append(
                    Repeat(
                        kernel_for(*recipe, mask, built_in, len(numbers) >= _MANY),
                        inputs[members],
                        rows[members] + first_row,
                        weights[members],
                    )
                )
        first_row += len(grouping.constants)
    weights, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    linear = sparse.coo_matrix((weights, (rows, columns)), shape=(first_row, size))
    linear.sum_duplicates()
    linear.eliminate_zeros()
    return Structure(len(free), linear, repeats), symbols, np.concatenate(all_numbers)


def _groups(rows: list[Row]) -> list[list[_Term]]:
    """Group the terms that share a named expression, so that it is evaluated once."""
    terms = [(k, weight, tape) for k, row in enumerate(rows) for weight, tape in row.tapes]
    users: dict[Tape, list[Tape]] = {}
    waiting = [tape for _, _, tape in terms if tape.named]
    for tape in waiting:
        for named in tape.named:
            if named in users:
                users[named].append(tape)
            else:
                users[named] = [tape]
                waiting.append(named)

    leaders: dict[Tape, Tape] = {}
    groups = defaultdict(list)
    for term in terms:
        if (first := term[2]) not in leaders:
            leaders[first], reached = first, [first]
            for tape in reached:
                if len(above := users.get(tape, ())) > _MOST_USERS:
                    above = ()
                for other in above:
                    if other not in leaders:
                        leaders[other] = first
                        reached.append(other)
                for other in tape.named:
                    if other not in leaders and len(users[other]) <= _MOST_USERS:
                        leaders[other] = first
                        reached.append(other)
        groups[leaders[first]].append(term)
    return list(groups.values())


def _program(terms: list[_Term]) -> tuple[Program, tuple[int, ...], Sequence[Any], Sequence[float]]:
    """Return a group's program, the tapes that are its outputs, and the symbols and numbers that it reads."""
    if len(terms) == 1 and not (only := terms[0][2]).named:
        return ((only.shape, tuple(range(len(only.leaves)))),), (0,), only.leaves, only.numbers
    program: list[Any] = []
    symbols: list[Any] = []
    numbers: list[float] = []
    source: dict[int, int] = {}
    # Depth first without recursion: named expressions may form a long chain.
    done: set[Tape] = set()
    stack = [tape for _, _, tape in reversed(terms)]
    while stack:
        tape = stack.pop()
        if tape in done:
            continue
        if not done.issuperset(tape.named):
            stack.append(tape)
            stack += filterfalse(done.__contains__, tape.named)
            continue
        wiring = []
        for leaf in tape.leaves:
            if (key := id(leaf)) not in source:
                source[key] = len(symbols)
                symbols.append(leaf)
            wiring.append(source[key])
        source[id(tape)] = ~len(program)
        done.add(tape)
        program.append((tape.shape, tuple(wiring)))
        numbers += tape.numbers
    return tuple(program), tuple(~source[id(tape)] for _, _, tape in terms), symbols, numbers
