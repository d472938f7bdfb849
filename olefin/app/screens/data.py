"""The Data screen: uploading an export, setting how it is read, matching its columns and choosing its rows."""

import tomllib
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from typing import Any, get_args

from olefin.app.bench import Standing, Study
from olefin.app.flowsheet.csv_text import Sheet
from olefin.app.flowsheet.draft import encoded_like, in_memory, text_of
from olefin.app.flowsheet.toml_text import rewritten
from olefin.app.folder import Conflict
from olefin.app.screen import action, edit
from olefin.app.screens.views import Views
from olefin.app.studies import matching, samples
from olefin.app.subject import Subject
from olefin.errors import InputError, suggestion
from olefin.flowsheets.files.format2 import table_in
from olefin.messages import counted
from olefin.plant_data.files.options import DataOptions
from olefin.plant_data.files.streams import read_network
from olefin.plant_data.files.tables import fold
from olefin.plant_data.toml_file import validated

_VIEWS = {"file": "Export", "columns": "Columns", "stretch": "Stretch"}
# Each option's description, and its choices if it has few.
_OPTIONS = {
    name: (field.description, get_args(get_args(field.annotation)[0]))
    for name, field in DataOptions.model_fields.items()
    if name != "standard_conditions"
}


class DataScreen(Views):
    name, title, template = "data", "Data", "data.html"
    _tried: tuple[str, dict[str, Any]] = ("", {})  # for which plant, and the options that are not saved yet
    _tags: tuple[str, ...] = ()

    @property
    def _rows(self) -> Subject:
        return self.subject.for_state()

    @property
    def _whole_file(self) -> Subject:
        return self._rows.model_copy(update={"start": "", "end": "", "out_of_service": []})

    def _study(self, title: str, function: Callable[..., Any], *arguments: Any, is_light: bool) -> Standing:
        # What a tab has chosen for itself must not start another tab's study again.
        owner = self.tab.id if function in (samples.overview, samples.trends) else ""
        key = (self.subject.file, function.__name__, owner)
        return self.kept_current(Study(key, title, function, arguments, is_light))

    def _matching(self) -> Standing:
        return self._study("Columns", matching.match, self._whole_file, is_light=self.subject.is_network)

    def _trends(self) -> Standing:
        return self._study("Trends", samples.trends, self._rows, self._tags, is_light=True)

    def values(self) -> dict[str, Any]:
        subject, values = self.subject, self.among(_VIEWS)
        if not subject.data:
            return values
        if values["view"] == "columns":
            return values | {"standing": self._matching()}
        if values["view"] == "stretch":
            values["standing"], values["steadiness"] = self._trends(), None
            if not subject.is_network and values["standing"].run:
                values["steadiness"] = self._study(
                    "Steadiness", samples.steadiness, self._rows, is_light=False
                )
            return values
        saved, options = self._saved_options(), self._options()
        standing = self._study("Reading", samples.overview, subject.data, options, is_light=True)
        return values | {
            "standing": standing,
            "fields": _OPTIONS,
            "tried": options,
            "differs": options != saved,
        }

    def _plant_file(self) -> tuple[bytes, str, dict[str, Any]]:
        old, version = self.tab.folder.read(name := self.subject.file)
        try:
            return old, version, tomllib.loads(text_of(name, old))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(f"{name}: not valid TOML: {error}") from None

    def _save_plant(self, name: str, old: bytes, version: str, content: Mapping[str, Any]) -> None:
        self.tab.folder.save(name, encoded_like(old, rewritten(text_of(name, old), content)), version)

    def _saved_options(self) -> dict[str, Any]:
        try:
            table = (
                self.subject.options if self.subject.is_network else table_in(self._plant_file()[2], "data")
            )
        except InputError:  # the export can be looked at all the same
            return {}
        return {key: value for key, value in table.items() if key in _OPTIONS}

    def _changed_options(self) -> dict[str, Any]:
        return self._tried[1] if self._tried[0] == self.subject.file else {}

    def _options(self) -> dict[str, Any]:
        options = self._saved_options() | self._changed_options()
        return {key: value for key, value in options.items() if value is not None}

    @edit
    def use(self, key: str, value: str) -> None:
        if key not in ("data", "nodes", "correlations"):
            raise InputError(f"There is no file '{key}' to choose.")
        self.tab.set(**{key: value}, **({"start": "", "end": ""} if key == "data" else {}))

    @edit
    def take_upload(self, value: str) -> None:
        self.use("data", value)

    @action
    def try_option(self, key: str, value: str) -> None:
        text = value.strip()
        given = int(text) if key == "header_line" and text.isdecimal() else text or None
        validated(DataOptions, {key: given})
        self._tried = (self.subject.file, self._changed_options() | {key: given})

    @action
    def discard_options(self) -> None:
        self._tried = ("", {})

    @edit
    def save_options(self) -> None:
        options = self._options()
        if self.subject.is_network:
            self.tab.set(options=options)
        else:
            old, version, content = self._plant_file()
            others = {key: value for key, value in table_in(content, "data").items() if key not in _OPTIONS}
            self._save_plant(self.subject.file, old, version, content | {"data": others | options})
        self.discard_options()
        self.tab.tell("Saved. Every study now reads the data with these settings.")

    @edit
    async def save_matches(self, fields: dict[str, str], version: str) -> None:
        """Save the matched columns as tags. Each field is named by key and column, like "unit FI-101"."""
        subject, rows = self.subject, dict[str, dict[str, str]]()
        for name, text in fields.items():
            key, _, column = name.partition(" ")
            rows.setdefault(column, {})[key] = text.strip()
        old, found = self.tab.folder.read(subject.file)
        if found != version:
            raise Conflict(
                f"{subject.file} was changed by someone else meanwhile. Look again, and then save."
            )
        wanted = {column: row for column, row in rows.items() if row.get("reads") and not row.get("ignore")}
        if subject.is_network:
            self.tab.folder.save(subject.file, self._tagged_streams(old, wanted), version)
        else:
            content = _tagged_plant(self._plant_file()[2], wanted, rows)
            await self.tab.bench.quietly(matching.check_tags, subject, content, is_light=False)
            self._save_plant(subject.file, old, version, content)
        self.tab.tell(f"Saved {subject.file}, with {counted(len(wanted), 'new tag')}.")

    def _tagged_streams(self, old: bytes, wanted: Mapping[str, Mapping[str, str]]) -> bytes:
        subject, sheet = self.subject, Sheet(self.subject.file, old)
        lines = {row[sheet.table.require("stream")]: row.line for row in sheet.table.rows}
        for column, row in wanted.items():
            if row["reads"] not in lines:
                hint = suggestion(row["reads"], lines)
                raise InputError(f"{column}: there is no stream '{row['reads']}' left to match{hint}")
            sheet.set(line := lines.pop(row["reads"]), "tag", column)
            for key in (key for key in ("unit", "sigma") if row.get(key)):
                sheet.set(line, key, row[key], is_numeric=key == "sigma")
        new = encoded_like(old, sheet.text())
        nodes = self.tab.folder.path(subject.nodes) if subject.nodes else None
        read_network(in_memory(subject.file, new), nodes, has_data=True)
        return new

    @action
    def show_tag(self, place: int, value: str) -> None:
        shown = self._trends().details.shown
        self._tags = tuple(value if k == place else tag for k, tag in enumerate(shown))

    @edit
    def select(self, start: str = "", end: str = "") -> None:
        """Choose the rows to use, by times as the charts show them. "" is the file's own start or end."""
        if (trends := self._trends().details) is None:
            raise InputError("The readings are not open yet.")
        ends = [_time(text, trends.is_utc) if text.strip() else "" for text in (start, end)]
        if all(ends) and ends[0] > ends[1]:
            raise InputError("The stretch must start before it ends.")
        if ends[0][:19] > trends.last or (ends[1] and ends[1][:19] < trends.first):
            raise InputError(
                f"The samples are from {trends.first} to {trends.last}; choose a stretch within."
            )
        self.tab.set(start=ends[0], end=ends[1])

    @edit
    def type_stretch(self, fields: dict[str, str]) -> None:
        self.select(fields["start"], fields["end"])


def _time(text: str, is_utc: bool) -> str:
    try:
        time = datetime.fromisoformat(text.strip()).replace(microsecond=0)
        if time.tzinfo is None or is_utc:
            return (
                time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC if is_utc else None)
            ).isoformat()
    except (ValueError, OverflowError):
        pass
    raise InputError(f"'{text}' is no time of this file; write it like 2024-01-05 10:00.")


def _tagged_plant(
    content: dict[str, Any], wanted: Mapping[str, Mapping[str, str]], rows: Mapping[str, Mapping[str, str]]
) -> dict[str, Any]:
    tags, offered = dict(table_in(content, "tags")), set(map(fold, rows))
    for column, row in wanted.items():
        if not (row.get("unit") and row.get("sigma")):
            raise InputError(f"{column}: give its unit, and its sigma like 0.5 or 2%.")
        try:
            sigma: float | str = float(row["sigma"])
        except ValueError:
            sigma = row["sigma"]
        tags[column] = tags.get(column, {}) | {"quantity": row["reads"], "unit": row["unit"], "sigma": sigma}
    ignored = [tag for tag in content.get("ignored_tags", []) if fold(tag) not in offered]
    ignored += [column for column, row in rows.items() if row.get("ignore")]
    return content | {
        key: own for key, own in (("tags", tags), ("ignored_tags", ignored)) if own or key in content
    }
