"""The rows above the samples of a historian export: which is the header, and where the names and units stand."""

from collections import defaultdict
from functools import cached_property
from itertools import islice

from olefin.errors import InputError, suggestion
from olefin.plant_data.exports.dates import DOTTED_CLOCK, has_date, parse_moment
from olefin.plant_data.exports.header_words import (
    CHANNEL_LABELS,
    CLOCK_HEADERS,
    QUALITY,
    REMARK,
    ROW_LABELS,
    STATISTICS,
    TAG,
    TIME,
    UNIT,
    VALUE,
    role_of,
    split_suffix,
    word_of,
)
from olefin.plant_data.exports.other_rows import is_system, is_total
from olefin.plant_data.exports.times import is_time
from olefin.plant_data.files.grid import TOP, Grid
from olefin.plant_data.files.numerals import is_number
from olefin.plant_data.files.options import DataOptions, option
from olefin.plant_data.files.tables import Column, Row, fold
from olefin.plant_data.files.unit_rows import bare_unit, is_plainly_unit, is_unit
from olefin.plant_data.toml_file import at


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
        self.header, self.rows = rows[header], rows[:start]
        self.samples = [row for row in rows[start:] if self._is_sample(row)]
        self.warnings: list[str] = []
        self._used = {self.header.line}

    def _is_sample(self, row: Row) -> bool:
        """Tell a row of samples from totals, footers and a logger's own records."""
        first = row.cells[self.first_time]  # which is empty where the first of several pairs has ended
        has_time = is_time(first) if first else any(map(has_date, row.cells))
        return has_time and not any(map(is_system, row.cells))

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
        """Find the header as the row that names a column with times under it, which a title has not."""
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
            is_dated = any(has_date(cell) for other in rows[unmet[0] :] for cell in other.cells)
            if self.options.time_column or not is_dated:
                raise InputError(
                    f"{self.path}, line {row.line}, column '{header}': '{row.cells[unmet[1]]}' is not a time"
                )
        elif unmet:
            raise InputError(f"{self.path}: there are no rows under the header")
        if name := self.options.time_column:
            raise InputError(f"{self.path}: no column '{name}' holds times{suggestion(name, rows[0].cells)}")
        return None

    def _by_dates(self, rows: list[Row]) -> tuple[int, int, int]:
        """Find the header as the first of the fullest rows above the first column of dates."""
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
            is_of_channels = word_of(cells[column] or cells[0]) in CHANNEL_LABELS  # whose names are numbers
            names = [
                c for j, c in enumerate(cells) if j != column and c and (is_of_channels or not is_number(c))
            ]
            is_other = role_of(cells[column] or cells[0]) in (UNIT, REMARK) or all(map(is_unit, names))
            return not is_other, len(names)

        return max(above, key=fullness), start, column

    def under(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.samples if row.cells[column]]

    def times(self) -> list[tuple[Column, ...]]:
        """List the columns of times. A column of dates and one of times of day beside it count as one."""
        found: list[tuple[Column, ...]] = []
        cells, pairs = self.header.cells, self._dates_with_clocks()
        for j, text in enumerate(cells):
            if pair := pairs.get(j):
                found += [tuple(Column(k, cells[k]) for k in pair)] if j == min(pair) else []
                continue
            role, under = self.role(text), self.under(j)
            suffix = split_suffix(text)
            is_dated = 2 * sum(map(has_date, under[:9])) > len(under[:9])
            is_headed = role == TIME and (j == self.first_time or not under or not is_number(under[0]))
            is_twin = role == TIME and fold(text) == fold(self.header.cells[self.first_time])
            is_suffixed = suffix is not None and role_of(suffix[1]) == TIME and is_dated
            by_content = is_dated and role is None and not self.options.time_column
            if not (j == self.first_time or is_headed or is_twin or is_suffixed or by_content):
                continue
            both = (found[-1][0], Column(j, text)) if found and found[-1][-1].index == j - 1 else ()
            dated = [self._has_dates(column) for column in both]
            if both and len(found[-1]) == 1 and dated[0] != dated[1]:
                found[-1] = both if dated[0] else both[::-1]
            else:
                found.append((Column(j, text),))
        return found

    def _dates_with_clocks(self) -> dict[int, tuple[int, int]]:
        """Pair each column of bare dates with any column of times of day beside it."""
        pairs: dict[int, tuple[int, int]] = {}  # by either column
        cells = self.header.cells
        for day in range(self.width):
            first = next(iter(self.under(day)), "").removesuffix(" 00:00:00")
            if not has_date(first) or (parse_moment(first) or (None, None))[1]:
                continue
            for clock in (k for k in (day + 1, day - 1) if 0 <= k < self.width):
                is_named = not self.options.time_column or TIME in (self.role(cells[k]) for k in (day, clock))
                if is_named and not (day in pairs or clock in pairs) and self._holds_clocks(clock, day):
                    pairs[day] = pairs[clock] = day, clock
        return pairs

    def _holds_clocks(self, j: int, day: int) -> bool:
        header, under = self.header.cells[j], self.under(j)
        if under and all((moment := parse_moment(cell)) and not moment[0] for cell in under):
            # Under an unknown header they may be lengths of time, unless the dates need them.
            is_needed = len(set(self.under(day))) < len(self.under(day)) or self.has_dotted_clock(j)
            return is_needed or TIME in (role_of(header), self.role(header))
        is_headed = word_of(header) in CLOCK_HEADERS and (Column(j, header).unit or "hh").lower().startswith(
            "hh"
        )
        if not (under and all(map(DOTTED_CLOCK.fullmatch, under))):
            return is_headed and any(
                map(is_number, under)
            )  # to be refused, since the dates alone would mislead
        minutes = {cell.partition(".")[2] for cell in under}
        if is_headed and minutes <= {"00", "25", "50"} and minutes != {"00"}:
            raise InputError(
                f"{self.path}, column '{header}': these may be decimal hours or times of day; write them like 22:30"
            )
        return is_headed or self.has_dotted_clock(j)

    def has_dotted_clock(self, j: int) -> bool:
        """Tell whether a column holds times like 22.00.00. A part that is 00 shows that they are no dates."""
        under = self.under(j)
        is_dotted = all(cell.count(".") > 1 and DOTTED_CLOCK.fullmatch(cell) for cell in under)
        return is_dotted and any(is_time(cell) and not has_date(cell) for cell in under)

    def _has_dates(self, column: Column) -> bool:
        moment = parse_moment(next(iter(self.under(column.index)), ""))
        return moment is None or moment[0] is not None

    def row_numbers(self) -> set[int]:
        """Find a first column that has no header and only counts the rows, as pandas and R write it."""
        counts = [[str(k + first) for k in range(len(self.samples))] for first in (0, 1)]
        return {0} if not self.header.cells[0] and self.under(0) in counts else set()

    def tag_of(self, j: int, timed: list[int], is_paired: bool) -> Column:
        """Find the tag of a column of values. It may stand in another row, or over the tag's own times."""
        own = " ".join(self.header.cells[j].split())
        suffix, unit = split_suffix(own), Column(j, own).unit
        if suffix and suffix[1] == "value" and len(self._suffixes[fold(suffix[0])]) > 1:
            return Column(j, suffix[0]).with_unit(unit or "")
        rows = self._labelled["tags"] + (self._labelled["channels"] if fold(own) in STATISTICS else [])
        labelled = [row for row in rows if row.cells[j]]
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

    def _label(self, row: Row) -> str:
        """Return the word over the times that says what a row above the samples holds."""
        return row.cells[self.first_time] or "".join(row.cells[k] for k in self._over_times)

    @cached_property
    def _over_times(self) -> list[int]:
        return [column.index for column in self.times()[0]]

    @cached_property
    def _labelled(self) -> dict[str, list[Row]]:
        """The rows labelled as tags, and as channels. A title such as "Name, Logger 3" is too short for many tags."""
        is_headed = self.role(self.header.cells[self.first_time]) == TIME and not self._has_header_of_units
        has_names = is_headed and sum(bool(cell) and role_of(cell) is None for cell in self.header.cells) > 1
        rows = [
            row
            for row in self.rows
            if not has_names or row.line >= self.header.line or sum(map(bool, row.cells)) > 2
        ]
        return {
            "tags": [row for row in rows if role_of(self._label(row)) == TAG],
            "channels": [row for row in rows if word_of(self._label(row)) in CHANNEL_LABELS],
        }

    def told_apart(self, columns: list[Column]) -> list[Column]:
        """Add the channel, or a word such as Min or Max, to the names of columns that would share one."""
        statistics = [row for row in self.rows if any(fold(row[c]) in STATISTICS for c in columns)]
        for row in [*self._labelled["channels"], *statistics]:
            words = defaultdict(set)
            for column in columns:
                words[fold(column.name)].add(fold(row[column]))
            if any(len(own) > 1 for own in words.values()):
                self._used.add(row.line)
                columns = [
                    Column(c.index, f"{c.name} {row[c]}".strip()).with_unit(c.unit or "")
                    if len(words[fold(c.name)]) > 1
                    else c
                    for c in columns
                ]
        return columns

    @cached_property
    def _suffixes(self) -> dict[str, set[str]]:
        """The words that follow each tag in headers such as "FI-101 Time" and "FI-101 Value"."""
        found = defaultdict(set)
        for tag, word in filter(None, map(split_suffix, self.header.cells)):
            found[fold(tag)].add(word)
        return found

    @cached_property
    def _names_above(self) -> list[Row]:
        """The rows above the header that may name the tags. Unlike a title, they reach beyond the first column."""
        rows = [
            row
            for row in self.rows[: self.rows.index(self.header)]
            if any(cell for j, cell in enumerate(row.cells) if j != self.first_time)
            and role_of(row.cells[0]) != REMARK
            and not (any(map(has_date, row.cells)) or self._is_of_units(row))
        ]
        # Above a recorder's header stand its settings, and a row that also heads the times outranks those.
        return sorted(
            rows,
            key=lambda row: (role_of(row.cells[self.first_time]) != TIME, -sum(map(bool, row.cells[1:]))),
        )

    @cached_property
    def _has_header_of_units(self) -> bool:
        """Whether the header holds units and not names. Single letters, such as F and T, are more likely tags."""
        has_unit = any(len(cell) > 1 and is_unit(cell) for cell in self.header.cells)
        return has_unit and self._is_of_units(self.header)

    def _is_of_units(self, row: Row) -> bool:
        cells = [
            c
            for j, c in enumerate(row.cells)
            if c and j != self.first_time and role_of(c) not in (TIME, QUALITY)
        ]
        labels = {role_of(row.cells[0]), role_of(self._label(row))}
        if UNIT in labels or 2 * sum(map(is_unit, cells)) > len(cells):
            return True
        # Under the header, one sure unit is enough: skipping its row would leave that tag in a wrong unit.
        is_under = row.line > self.header.line and REMARK not in labels
        return (
            is_under and any(map(is_plainly_unit, cells)) and not any(is_number(bare_unit(c)) for c in cells)
        )

    def with_units(self, columns: list[Column]) -> list[Column]:
        """Take the units from any row of them. Other rows under the header must hold no samples."""
        for row in self.rows:
            is_header_of_units = row is self.header and min(self._used) < row.line
            if row.line < min(self._used) and UNIT not in map(role_of, (row.cells[0], self._label(row))):
                continue
            filled = [cell for cell in row.cells if cell]
            if row.line < min(self._used) and len(filled) == 2 < len(columns) + 1 and not is_unit(filled[1]):
                continue  # a title such as "Unit, Olefins"
            if (row.line not in self._used or is_header_of_units) and self._is_of_units(row):
                with at(f"{self.path}, line {row.line}"):
                    columns = [column.with_unit(bare_unit(row[column])) for column in columns]
            elif row.line > self.header.line and row.line not in self._used:
                label = row.cells[self.first_time]
                if role_of(label) in (REMARK, TAG) or word_of(label) in ROW_LABELS | CHANNEL_LABELS:
                    continue
                is_other = is_total(label) or any(map(is_system, row.cells))
                if not is_other and any(is_number(row[column]) for column in columns):
                    place = f"{self.path}, line {row.line}, column '{self.header.cells[self.first_time]}'"
                    raise InputError(
                        f"{place}: " + (f"'{label}' is not a time" if label else "the time is missing")
                    )
                first = next(cell for cell in row.cells if cell)
                self.warnings.append(
                    f"Line {row.line}, which starts '{first}', holds no units or samples; it was skipped."
                )
        return columns
