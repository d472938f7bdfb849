"""Finding the times, tags, values and qualities in the top rows of a historian export."""

from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import islice

from olefin.errors import InputError, suggestion
from olefin.plant_data.dates import has_date, parse_moment
from olefin.plant_data.grid import TOP, Grid
from olefin.plant_data.headers import (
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
from olefin.plant_data.tables import Column, Row, fold, refuse_twins
from olefin.plant_data.times import is_time
from olefin.plant_data.toml_file import at
from olefin.plant_data.unit_rows import bare_unit, is_unit


@dataclass(frozen=True)
class Source:
    """A column of values, whose header is the tag's name and unit unless the table is long."""

    column: Column
    qualities: tuple[Column, ...] = ()  # each headed by its word alone


@dataclass(frozen=True)
class Group:
    """The sources that share their times, which stand in one column, or in a date and a time column."""

    times: tuple[Column, ...]
    sources: list[Source]


@dataclass(frozen=True)
class Layout:
    kind: str  # wide, long or paired
    groups: list[Group]
    heading: list[Row]  # all rows above the samples
    named: set[int]  # the columns that may hold something
    tag: Column | None = None
    unit: Column | None = None
    warnings: list[str] = field(default_factory=list)


def find_layout(grid: Grid) -> Layout:
    top = _Top(grid)
    return top.long() or top.by_columns()


class _Top:
    """The first rows of a file, parted into its heading, with the header among them, and its first samples."""

    def __init__(self, grid: Grid) -> None:
        self.path, self.options = grid.path, grid.options or DataOptions()
        found = list(islice(grid.filled(), TOP))
        self.width = max((len(cells) for _, cells in found), default=0)
        rows = [Row(line, cells + [""] * (self.width - len(cells))) for line, cells in found]
        if self.width < 2:
            raise InputError(f"{self.path}: there is no header row with two or more columns")
        header, start, self.first_time = self._by_words(rows) or self._by_dates(rows)
        self.header, self.heading, self.samples = rows[header], rows[:start], rows[start:]
        self.warnings: list[str] = []
        self.used = {self.header.line}

    def _role(self, text: str) -> str | None:
        given = {
            TIME: self.options.time_column,
            TAG: self.options.tag_column,
            VALUE: self.options.value_column,
        }
        for role, name in given.items():
            if name and fold(name) in (fold(text), word_of(text)):
                return role
        role = role_of(text)
        return REMARK if role and given.get(role) else role

    def _by_words(self, rows: list[Row]) -> tuple[int, int, int] | None:
        """The header names the time column. A title such as "Date, 5 Jan 2024" has no times under it."""
        unmet = None
        for k, row in enumerate(rows):
            columns = [j for j, cell in enumerate(row.cells) if cell and self._role(cell) == TIME]
            if not columns or any(map(has_date, row.cells)) or sum(map(bool, row.cells)) < 2:
                continue
            for start in range(k + 1, len(rows)):
                if timed := [j for j in columns if is_time(rows[start].cells[j])]:
                    return k, start, timed[0]
                if any(self._role(cell) == TIME for cell in rows[start].cells if cell):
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
        column = Counter(j for _, j in dates).most_common(1)[0][0]
        start = next((k for k, j in dates if j == column and k and sum(map(bool, rows[k].cells)) > 1), 0)
        above = [k for k in range(start) if not any(map(has_date, rows[k].cells))]
        if not above:
            raise InputError(f"{self.path}: there is no header row that names the tags")

        def fullness(k: int) -> tuple[bool, int]:
            cells = rows[k].cells
            names = [cell for j, cell in enumerate(cells) if j != column and cell and not is_number(cell)]
            is_other = role_of(cells[0]) in (UNIT, REMARK) or all(map(is_unit, names))
            return not is_other, len(names)

        return max(above, key=fullness), start, column

    def _under(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.samples if row.cells[column]]

    def _times(self) -> list[tuple[Column, ...]]:
        """Each column of times. A column of dates and one of times of day beside it count as one."""
        found: list[tuple[Column, ...]] = []
        for j, text in enumerate(self.header.cells):
            role, under = self._role(text), self._under(j)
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
        moment = parse_moment(next(iter(self._under(column.index)), ""))
        return moment is None or moment[0] is not None

    def _one_time(self, times: list[tuple[Column, ...]]) -> InputError:
        headers = " and ".join(f"'{columns[0].header}'" for columns in times[:2])
        return InputError(f"{self.path}: both {headers} hold times; {option('time_column')}")

    def long(self) -> Layout | None:
        columns = [Column(j, " ".join(text.split())) for j, text in enumerate(self.header.cells) if text]
        roles = {
            role: [c for c in columns if self._role(c.header) == role] for role in (TAG, VALUE, UNIT, QUALITY)
        }
        for role, name in ((TAG, self.options.tag_column), (VALUE, self.options.value_column)):
            if name and not roles[role]:
                raise InputError(
                    f"{self.path}: there is no column '{name}'{suggestion(name, self.header.cells)}"
                )
        times = self._times()
        timed = {column.index for group in times for column in group}
        if not (tags := [column for column in roles[TAG] if column.index not in timed]):
            return None
        if len(times) > 1:
            raise self._one_time(times)
        others = [c for c in columns if self._role(c.header) is None and c.index not in timed]
        for role, found in ((TAG, tags), (VALUE, roles[VALUE] or others)):
            if len(found) != 1:
                raise InputError(
                    f"{self.path}: which column holds each {role} is unclear; {option(f'{role}_column')}"
                )
        value = (roles[VALUE] or others)[0]
        self.warnings += [
            f"The column '{column.header}' was not used." for column in others if column != value
        ]
        (source,) = self._with_units(
            [Source(value, tuple(Column(c.index, word_of(c.header)) for c in roles[QUALITY]))]
        )
        named = {column.index for column in columns} | timed | self._row_numbers()
        unit = next(iter(roles[UNIT]), None)
        return Layout("long", [Group(times[0], [source])], self.heading, named, tags[0], unit, self.warnings)

    def _row_numbers(self) -> set[int]:
        """The first column, if it has no header and counts the rows, as pandas and R write it."""
        counts = [[str(k + first) for k in range(len(self.samples))] for first in (0, 1)]
        return {0} if not self.header.cells[0] and self._under(0) in counts else set()

    def by_columns(self) -> Layout:
        times = self._times()
        starts = [0, *(min(column.index for column in group) for group in times[1:]), self.width]
        groups, named = [], self._row_numbers()
        for k, group in enumerate(times):
            timed = {column.index for column in group}
            span = [j for j in range(starts[k], starts[k + 1]) if j not in timed | named]
            sources = self._sources(span, sorted(timed), is_paired=len(times) > 1)
            if not sources and len(times) > 1:
                raise self._one_time(times[max(k - 1, 0) if k + 1 == len(times) else k :])
            groups.append(Group(group, sources))
            named |= timed | {j for j in span if self.header.cells[j]} | {s.column.index for s in sources}
        sources = self._with_units([source for group in groups for source in group.sources])
        if not sources:
            raise InputError(f"{self.path}: there is no column of values beside the times")
        refuse_twins(f"{self.path}, line {self.header.line}", [source.column for source in sources])
        for name, count in Counter(fold(source.column.name) for source in sources).items():
            if count > 1:
                raise InputError(f"{self.path}: there are {count} columns for '{name}'")
        rest = iter(sources)
        groups = [Group(group.times, list(islice(rest, len(group.sources)))) for group in groups]
        return Layout(
            "paired" if len(groups) > 1 else "wide", groups, self.heading, named, warnings=self.warnings
        )

    def _sources(self, span: list[int], timed: list[int], is_paired: bool) -> list[Source]:
        cells, values, qualities = self.header.cells, [], []
        names = {fold(cells[j]) for j in span} | {word_of(cells[j]) for j in span}
        names |= {
            fold(suffix[0]) for j in span if (suffix := split_suffix(cells[j])) and suffix[1] == "value"
        }
        for j in span:
            role, suffix = self._role(cells[j]), split_suffix(cells[j])
            if role == QUALITY and (word_of(cells[j]) != "q" or [word_of(c) for c in cells].count("q") > 1):
                qualities.append((j, None, word_of(cells[j])))
            elif suffix and role_of(suffix[1]) == QUALITY and fold(suffix[0]) in names:
                qualities.append((j, fold(suffix[0]), suffix[1]))
            elif role == UNIT:
                raise InputError(
                    f"{self.path}: the column '{cells[j]}' belongs in a long table; {option('tag_column')}"
                )
            elif role != REMARK and (cells[j] or (j == timed[-1] + 1 and self._under(j))):
                values.append(j)
        is_alone = len(values) == 1
        sources = {j: Source(self._name(j, timed if is_alone else [], is_paired)) for j in values}
        bare = Counter(word for _, tag, word in qualities if tag is None)
        for j, tag, word in qualities:
            if tag is not None:
                owners = [k for k in values if tag in (fold(sources[k].column.name), word_of(cells[k]))]
            elif bare[word] == 1 and values and not values[0] < j < values[-1]:
                owners = values  # the quality of the whole row
            else:
                owners = [k for k in values if k < j][-1:]
            for k in owners:
                sources[k] = replace(sources[k], qualities=(*sources[k].qualities, Column(j, word)))
        return list(sources.values())

    def _name(self, j: int, timed: list[int], is_paired: bool) -> Column:
        """The tag of a column of values. It may stand in another row, or over the tag's own times."""
        own = " ".join(self.header.cells[j].split())
        suffix, unit = split_suffix(own), Column(j, own).unit
        twins = [split_suffix(text) for text in self.header.cells] if suffix and suffix[1] == "value" else []
        if suffix and any(t and t != suffix and fold(t[0]) == fold(suffix[0]) for t in twins):
            return Column(j, suffix[0]).with_unit(unit or "")
        labelled = [
            row for row in self.heading if role_of(row.cells[self.first_time]) == TAG and row.cells[j]
        ]
        if labelled:
            self.used.add(labelled[0].line)
            return Column(j, " ".join(labelled[0].cells[j].split()))
        is_count = bool(timed) and word_of(self.header.cells[timed[0]]) == "number of values"
        above = [
            row for row in self.heading if row.line < self.header.line and self._is_of_names(row, is_paired)
        ]
        if own and role_of(own) != VALUE and not is_count and not (above and self._is_of_units(self.header)):
            return Column(j, own)
        for row in [self.header, *above]:
            for text in (row.cells[k] for k in (j, *timed)):
                if text and role_of(text) is None and not (row is self.header and text == own):
                    self.used.add(row.line)
                    return Column(j, " ".join(text.split())).with_unit(unit or "")
        if own and not is_paired:
            return Column(j, own)
        raise InputError(
            f"{self.path}, line {self.header.line}: column {j + 1} holds values, but no tag is named"
        )

    def _is_of_names(self, row: Row, is_paired: bool) -> bool:
        """Unlike a title, a row of names reaches over the values."""
        cells = [cell for j, cell in enumerate(row.cells) if cell and (is_paired or j != self.first_time)]
        is_other = (
            role_of(row.cells[0]) in (UNIT, REMARK) or any(map(has_date, cells)) or self._is_of_units(row)
        )
        return len(cells) > is_paired and not is_other

    def _is_of_units(self, row: Row) -> bool:
        cells = [
            c
            for j, c in enumerate(row.cells)
            if c and j != self.first_time and role_of(c) not in (TIME, QUALITY)
        ]
        return UNIT in (role_of(row.cells[0]), role_of(row.cells[self.first_time])) or (
            2 * sum(map(is_unit, cells)) > len(cells)
        )

    def _with_units(self, sources: list[Source]) -> list[Source]:
        """Take the units from any row of them. Other rows under the header must hold no samples."""
        for row in self.heading:
            is_header_of_units = row is self.header and min(self.used) < row.line
            if row.line < min(self.used) and role_of(row.cells[0]) != UNIT:
                continue
            if (row.line not in self.used or is_header_of_units) and self._is_of_units(row):
                with at(f"{self.path}, line {row.line}"):
                    sources = [
                        replace(s, column=s.column.with_unit(bare_unit(row[s.column]))) for s in sources
                    ]
            elif row.line > self.header.line and row.line not in self.used:
                label = row.cells[self.first_time]
                if role_of(label) == REMARK or word_of(label) in ROW_LABELS:
                    continue
                if any(is_number(row[source.column]) for source in sources):
                    place = f"{self.path}, line {row.line}, column '{self.header.cells[self.first_time]}'"
                    raise InputError(
                        f"{place}: " + (f"'{label}' is not a time" if label else "the time is missing")
                    )
                first = next(cell for cell in row.cells if cell)
                self.warnings.append(
                    f"Line {row.line}, which starts '{first}', holds no units or samples; it was skipped."
                )
        return sources
