"""The rows above the samples of a historian export: which is the header, and where the names and units stand."""

from collections import defaultdict
from functools import cached_property
from itertools import islice

from olefin.errors import InputError, suggestion
from olefin.plant_data.dates import has_date, parse_moment
from olefin.plant_data.grid import TOP, Grid
from olefin.plant_data.header_words import (
    QUALITY,
    REMARK,
    ROW_LABELS,
    TAG,
    TIME,
    UNIT,
    VALUE,
    role_of,
    split_suffix,
    word_of,
)
from olefin.plant_data.numerals import is_number
from olefin.plant_data.options import DataOptions, option
from olefin.plant_data.tables import Column, Row, fold
from olefin.plant_data.times import is_time
from olefin.plant_data.toml_file import at
from olefin.plant_data.unit_rows import bare_unit, is_unit


class Heading:
    """The first rows of a file, parted into those above the samples, one being the header, and the first samples."""

    def __init__(self, grid: Grid) -> None:
        self.path, self.options = grid.path, grid.options or DataOptions()
        found = list(islice(grid.filled(), TOP))
        self.width = max((len(cells) for _, cells in found), default=0)
        rows = [Row(line, cells + [""] * (self.width - len(cells))) for line, cells in found]
        if self.width < 2:
            raise InputError(f"{self.path}: there is no header row with two or more columns")
        header, start, self.first_time = self._by_words(rows) or self._by_dates(rows)
        self.header, self.rows, self.samples = rows[header], rows[:start], rows[start:]
        self.warnings: list[str] = []
        self._used = {self.header.line}

    def role(self, text: str) -> str | None:
        given = {
            TIME: self.options.time_column,
            TAG: self.options.tag_column,
            VALUE: self.options.value_column,
        }
        for role, name in given.items():
            if name and fold(name) in (fold(text), word_of(text)):
                return role
        usual = role_of(text)
        return REMARK if usual and given.get(usual) else usual

    def _by_words(self, rows: list[Row]) -> tuple[int, int, int] | None:
        """The header names the time column. A title such as "Date, 5 Jan 2024" has no times under it."""
        unmet = None
        for k, row in enumerate(rows):
            columns = [j for j, cell in enumerate(row.cells) if cell and self.role(cell) == TIME]
            if not columns or any(map(has_date, row.cells)) or sum(map(bool, row.cells)) < 2:
                continue
            for start in range(k + 1, len(rows)):
                if timed := [j for j in columns if is_time(rows[start].cells[j])]:
                    return k, start, timed[0]
                if any(self.role(cell) == TIME for cell in rows[start].cells if cell):
                    break
            unmet = k, columns[0]
        if unmet and unmet[0] + 1 < len(rows):
            row, header = rows[unmet[0] + 1], rows[unmet[0]].cells[unmet[1]]
            if not any(has_date(cell) for other in rows[unmet[0] :] for cell in other.cells):
                raise InputError(
                    f"{self.path}, line {row.line}, column '{header}': '{row.cells[unmet[1]]}' is not a time"
                )
        elif unmet:
            raise InputError(f"{self.path}: there are no rows under the header")
        if name := self.options.time_column:
            raise InputError(f"{self.path}: no column '{name}' holds times{suggestion(name, rows[0].cells)}")
        return None

    def _by_dates(self, rows: list[Row]) -> tuple[int, int, int]:
        """The header is the first of the fullest rows above the first column of dates."""
        dates = [(k, j) for k, row in enumerate(rows) for j, cell in enumerate(row.cells) if has_date(cell)]
        if not dates:
            first = max(rows, key=lambda row: sum(map(bool, row.cells))).cells[0]
            raise InputError(
                f"{self.path}: the first column must be 'time', not '{first}'; rename it, or {option('time_column')}"
            )
        # The dates of a title, such as "Start, 5 Jan 2024", stand further right.
        column, start = min(
            ((j, k) for k, j in dates if k and sum(map(bool, rows[k].cells)) > 1), default=(0, 0)
        )
        above = [k for k in range(start) if not any(map(has_date, rows[k].cells))]
        if not above:
            raise InputError(f"{self.path}: there is no header row that names the tags")

        def fullness(k: int) -> tuple[bool, int]:
            cells = rows[k].cells
            names = [cell for j, cell in enumerate(cells) if j != column and cell and not is_number(cell)]
            is_other = role_of(cells[0]) in (UNIT, REMARK) or all(map(is_unit, names))
            return not is_other, len(names)

        return max(above, key=fullness), start, column

    def under(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.samples if row.cells[column]]

    def times(self) -> list[tuple[Column, ...]]:
        """Each column of times. A column of dates and one of times of day beside it count as one."""
        found: list[tuple[Column, ...]] = []
        for j, text in enumerate(self.header.cells):
            role, under = self.role(text), self.under(j)
            suffix = split_suffix(text)
            is_dated = 2 * sum(map(has_date, under[:9])) > len(under[:9])
            is_headed = role == TIME and (j == self.first_time or not under or not is_number(under[0]))
            is_twin = role == TIME and fold(text) == fold(self.header.cells[self.first_time])
            is_suffixed = suffix is not None and role_of(suffix[1]) == TIME and is_dated
            by_content = is_dated and role is None and not self.options.time_column
            if not (j == self.first_time or is_headed or is_twin or is_suffixed or by_content):
                continue
            pair = (found[-1][0], Column(j, text)) if found and found[-1][-1].index == j - 1 else ()
            dated = [self._has_dates(column) for column in pair]
            if pair and len(found[-1]) == 1 and dated[0] != dated[1]:
                found[-1] = pair if dated[0] else pair[::-1]
            else:
                found.append((Column(j, text),))
        return found

    def _has_dates(self, column: Column) -> bool:
        moment = parse_moment(next(iter(self.under(column.index)), ""))
        return moment is None or moment[0] is not None

    def row_numbers(self) -> set[int]:
        """The first column, if it has no header and counts the rows, as pandas and R write it."""
        counts = [[str(k + first) for k in range(len(self.samples))] for first in (0, 1)]
        return {0} if not self.header.cells[0] and self.under(0) in counts else set()

    def tag_of(self, j: int, timed: list[int], is_paired: bool) -> Column:
        """The tag of a column of values. It may stand in another row, or over the tag's own times."""
        own = " ".join(self.header.cells[j].split())
        suffix, unit = split_suffix(own), Column(j, own).unit
        if suffix and suffix[1] == "value" and len(self._suffixes[fold(suffix[0])]) > 1:
            return Column(j, suffix[0]).with_unit(unit or "")
        labelled = [row for row in self.rows if role_of(row.cells[self.first_time]) == TAG and row.cells[j]]
        if labelled:
            self._used.add(labelled[0].line)
            return Column(j, " ".join(labelled[0].cells[j].split()))
        is_count = bool(timed) and word_of(self.header.cells[timed[0]]) == "number of values"
        if (
            own
            and role_of(own) != VALUE
            and not is_count
            and not (self._names_above and self._has_header_of_units)
        ):
            return Column(j, own)
        for row in [self.header, *self._names_above]:
            for text in (row.cells[k] for k in (j, *timed)):
                if text and role_of(text) is None and not (row is self.header and text == own):
                    self._used.add(row.line)
                    return Column(j, " ".join(text.split())).with_unit(unit or "")
        if own and not is_paired:
            return Column(j, own)
        raise InputError(
            f"{self.path}, line {self.header.line}: column {j + 1} holds values, but no tag is named"
        )

    @cached_property
    def _suffixes(self) -> dict[str, set[str]]:
        """The words that follow each tag in headers such as "FI-101 Time" and "FI-101 Value"."""
        found = defaultdict(set)
        for tag, word in filter(None, map(split_suffix, self.header.cells)):
            found[fold(tag)].add(word)
        return found

    @cached_property
    def _names_above(self) -> list[Row]:
        """Unlike a title, a row of names reaches beyond the first column of times."""
        return [
            row
            for row in self.rows[: self.rows.index(self.header)]
            if any(cell for j, cell in enumerate(row.cells) if j != self.first_time)
            and role_of(row.cells[0]) != REMARK
            and not (any(map(has_date, row.cells)) or self._is_of_units(row))
        ]

    @cached_property
    def _has_header_of_units(self) -> bool:
        """Single letters alone, such as F and T, are more likely tags."""
        has_unit = any(len(cell) > 1 and is_unit(cell) for cell in self.header.cells)
        return has_unit and self._is_of_units(self.header)

    def _is_of_units(self, row: Row) -> bool:
        cells = [
            c
            for j, c in enumerate(row.cells)
            if c and j != self.first_time and role_of(c) not in (TIME, QUALITY)
        ]
        return UNIT in (role_of(row.cells[0]), role_of(row.cells[self.first_time])) or (
            2 * sum(map(is_unit, cells)) > len(cells)
        )

    def with_units(self, columns: list[Column]) -> list[Column]:
        """Take the units from any row of them. Other rows under the header must hold no samples."""
        for row in self.rows:
            is_header_of_units = row is self.header and min(self._used) < row.line
            if row.line < min(self._used) and role_of(row.cells[0]) != UNIT:
                continue
            if (row.line not in self._used or is_header_of_units) and self._is_of_units(row):
                with at(f"{self.path}, line {row.line}"):
                    columns = [column.with_unit(bare_unit(row[column])) for column in columns]
            elif row.line > self.header.line and row.line not in self._used:
                label = row.cells[self.first_time]
                if role_of(label) == REMARK or word_of(label) in ROW_LABELS:
                    continue
                if any(is_number(row[column]) for column in columns):
                    place = f"{self.path}, line {row.line}, column '{self.header.cells[self.first_time]}'"
                    raise InputError(
                        f"{place}: " + (f"'{label}' is not a time" if label else "the time is missing")
                    )
                first = next(cell for cell in row.cells if cell)
                self.warnings.append(
                    f"Line {row.line}, which starts '{first}', holds no units or samples; it was skipped."
                )
        return columns
