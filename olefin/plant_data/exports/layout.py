"""Finding the times, tags, values and qualities in the top rows of a historian export."""

from bisect import bisect
from collections import Counter
from dataclasses import dataclass, field, replace

from olefin.errors import InputError, suggestion
from olefin.plant_data.exports.header_words import (
    QUALITY,
    REMARK,
    TAG,
    UNIT,
    VALUE,
    role_of,
    split_suffix,
    word_of,
)
from olefin.plant_data.exports.heading import Heading
from olefin.plant_data.exports.long_shape import parts_rows, roles_by_shape, taken_for_tags
from olefin.plant_data.files.grid import Grid
from olefin.plant_data.files.numerals import is_number
from olefin.plant_data.files.options import option
from olefin.plant_data.files.tables import Column, Row, fold, refuse_twins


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
    has_dotted_clock: bool = False  # like 22.00.00, with no date


@dataclass(frozen=True)
class Layout:
    kind: str  # wide, long or paired
    groups: list[Group]
    heading: list[Row]  # all rows above the samples
    header_line: int
    named: set[int]  # the columns that may hold something
    tag: Column | None = None
    unit: Column | None = None
    warnings: list[str] = field(default_factory=list)


def find_layout(grid: Grid) -> Layout:
    top = Heading(grid)
    return _long(top) or _by_columns(top)


def _one_time(top: Heading, times: list[tuple[Column, ...]]) -> InputError:
    headers = " and ".join(f"'{columns[0].header}'" for columns in times[:2])
    return InputError(
        f"{top.path}: both {headers} hold times; {option('time_column')}, "
        "or put each tag's own times to the left of its values"
    )


def _long(top: Heading) -> Layout | None:
    columns = [Column(j, " ".join(text.split())) for j, text in enumerate(top.header.cells) if text]
    roles = {role: [c for c in columns if top.role(c.header) == role] for role in (TAG, VALUE, UNIT, QUALITY)}
    for role, name in ((TAG, top.options.tag_column), (VALUE, top.options.value_column)):
        if name and not roles[role]:
            raise InputError(f"{top.path}: there is no column '{name}'{suggestion(name, top.header.cells)}")
    times = top.times()
    timed = {column.index for group in times for column in group}
    columns = [column for column in columns if column.index not in timed]
    shaped = roles_by_shape(top, columns, [column.index for column in times[0]])
    tags = [column for column in roles[TAG] if column.index not in timed]
    if not (tags or (shaped[TAG] and len(times) == 1 and (roles[VALUE] or shaped[VALUE]))):
        return None
    if len(times) > 1:
        raise _one_time(top, times)
    hint = "" if tags else f". If it is wide after all, head '{shaped[TAG][0].header}' as 'comment'"
    if not tags:
        tags = shaped[TAG]
        top.warnings.append(taken_for_tags(tags[0].header))
    others = [column for column in columns if top.role(column.header) is None and column not in tags]
    values = roles[VALUE] or [column for column in shaped[VALUE] if column not in tags] or others
    for role, found in ((TAG, tags), (VALUE, values)):
        if len(found) != 1:
            among = f" of {', '.join(repr(column.header) for column in found[:8])}" if found else ""
            raise InputError(
                f"{top.path}: the table is long, but which column{among} holds each {role} is unclear; "
                + option(f"{role}_column")
                + hint
            )
    _refuse_second_name(top, [*times[0], *tags], [column for column in others if column not in values])
    qualities = [Column(column.index, word_of(column.header)) for column in roles[QUALITY]]
    qualities += [Column(column.index, "quality") for column in shaped[QUALITY] if column not in values]
    unit = next((column for column in roles[UNIT] or shaped[UNIT] if column not in values), None)
    used = {column.index for column in (*values, *qualities, unit) if column}
    top.warnings += [f"The column '{c.header}' was not used." for c in others if c.index not in used]
    group = _group(top, times[0], [Source(top.with_units(values)[0], tuple(qualities))])
    named = {column.index for column in columns} | timed | top.row_numbers()
    return Layout("long", [group], top.rows, top.header.line, named, tags[0], unit, top.warnings)


def _refuse_second_name(top: Heading, keys: list[Column], others: list[Column]) -> None:
    """Refuse a long table whose tags need a second column, such as the furnace, lest two meters be merged."""
    samples = [tuple(row[key] for key in keys) for row in top.samples]
    for column in () if top.options.tag_column else others:
        names = [row[column] for row in top.samples]
        if not any(map(is_number, names)) and parts_rows(samples, names):
            raise InputError(
                f"{top.path}: rows of one '{keys[-1].header}' and time differ in '{column.header}'; "
                f"join the two into one column of tags, or {option('tag_column')}"
            )


def _group(top: Heading, times: tuple[Column, ...], sources: list[Source]) -> Group:
    return Group(times, sources, top.has_dotted_clock(times[-1].index))


def _by_columns(top: Heading) -> Layout:
    times = top.times()
    starts = [0, *(min(column.index for column in group) for group in times[1:]), top.width]
    groups, named = [], top.row_numbers()
    for k, group in enumerate(times):
        timed = {column.index for column in group}
        span = [j for j in range(starts[k], starts[k + 1]) if j not in timed | named]
        sources = _sources(top, span, sorted(timed), is_paired=len(times) > 1)
        if not sources and len(times) > 1:
            raise _one_time(top, times[max(k - 1, 0) if k + 1 == len(times) else k :])
        groups.append(_group(top, group, sources))
        named |= timed | {j for j in span if top.header.cells[j]} | {s.column.index for s in sources}
    columns = top.with_units(top.told_apart([source.column for group in groups for source in group.sources]))
    if not columns:
        raise InputError(f"{top.path}: there is no column of values beside the times")
    if len(columns) > 1 and (bare := [column for column in columns if top.role(column.header) == VALUE]):
        raise InputError(
            f"{top.path}: the column '{bare[0].header}' names no tag; for a long table, {option('tag_column')}"
        )
    refuse_twins(f"{top.path}, line {top.header.line}", columns)
    for name, count in Counter(fold(column.name) for column in columns).items():
        if count > 1:
            raise InputError(f"{top.path}: there are {count} columns for '{name}'")
    rest = iter(columns)
    groups = [replace(g, sources=[replace(s, column=next(rest)) for s in g.sources]) for g in groups]
    return Layout(
        "paired" if len(groups) > 1 else "wide",
        groups,
        top.rows,
        top.header.line,
        named,
        warnings=top.warnings,
    )


def _sources(top: Heading, span: list[int], timed: list[int], is_paired: bool) -> list[Source]:
    cells, values = top.header.cells, []
    # Each one's column, its tag if it names one, and its word.
    qualities: list[tuple[int, str | None, str]] = []
    names = {fold(cells[j]) for j in span} | {word_of(cells[j]) for j in span}
    names |= {fold(suffix[0]) for j in span if (suffix := split_suffix(cells[j])) and suffix[1] == "value"}
    has_many_q = sum(cell in ("q", "Q") for cell in cells) > 1  # one alone is more likely a flow or a duty
    for j in span:
        role, suffix = top.role(cells[j]), split_suffix(cells[j])
        if role == QUALITY and (word_of(cells[j]) != "q" or has_many_q):
            qualities.append((j, None, word_of(cells[j])))
        elif suffix and role_of(suffix[1]) == QUALITY and fold(suffix[0]) in names:
            qualities.append((j, fold(suffix[0]), suffix[1]))
        elif role == UNIT:
            raise InputError(
                f"{top.path}: the column '{cells[j]}' belongs in a long table; {option('tag_column')}"
            )
        elif role == REMARK:
            top.warnings.append(f"The column '{cells[j]}' was not used.")
        elif cells[j] or (j == timed[-1] + 1 and top.under(j)):
            values.append(j)
    is_alone = len(values) == 1
    sources = {j: Source(top.tag_of(j, timed if is_alone else [], is_paired)) for j in values}
    bare = Counter(word for _, tag, word in qualities if tag is None)
    by_name = {name: k for k in values for name in (fold(sources[k].column.name), word_of(cells[k]))}
    for j, tag, word in qualities:
        if tag is not None:
            owners = [by_name[tag]] if tag in by_name else []
        elif bare[word] == 1 and values and not values[0] < j < values[-1]:
            owners = values  # the quality of the whole row
        else:
            owners = values[: bisect(values, j)][-1:]
        for k in owners:
            sources[k] = replace(sources[k], qualities=(*sources[k].qualities, Column(j, word)))
    return list(sources.values())
