"""The Planning screen: cases in a grid, one input swept, the price deck, the line-up and the decoking plan."""

import re
from typing import Any

from olefin.app.bench import Standing, Study
from olefin.app.flowsheet.draft import text_of
from olefin.app.screen import action, edit
from olefin.app.screens.views import Views
from olefin.app.sheets import Cells, Sheets, as_understood, pasted, placed
from olefin.app.studies import planning
from olefin.app.subject import Subject
from olefin.errors import InputError
from olefin.flowsheets.changeable import Changeable
from olefin.optimization.planning.sheets.case_sheet import INPUT, SPARE_CASE
from olefin.optimization.planning.sheets.cells import NAMES
from olefin.plant_data.files.tables import fold

_VIEWS = {
    "cases": "Cases",
    "curve": "One input, swept",
    "deck": "Price deck",
    "line_up": "Line-up",
    "decoking": "Decoking plan",
}
_USUAL = {
    "optimize": True,
    "keep_line_up": False,
    "input": "",
    "low": "",
    "high": "",
    "days": "60",
    "dated": False,
}
_SHEETS = {"cases": ["Cases"], "deck": ["periods", "contracts"]}
_FIRST_CASE = 2  # the column, after the input's and the unit's


class PlanningScreen(Views):
    name, title, template = "planning", "Planning", "planning.html"

    def __init__(self, tab: Any) -> None:
        super().__init__(tab)
        self._sheets: dict[tuple[str, str], Sheets] = {}  # by plant, and "cases" or "deck"
        self._settings: dict[str, dict[str, Any]] = {}  # by plant

    @property
    def has_unsaved(self) -> bool:
        return not self.tab.read_only and any(sheets.is_changed for sheets in self._sheets.values())

    @property
    def _view(self) -> str:
        return self.among(_VIEWS)["view"]

    @property
    def _kind(self) -> str:
        return "deck" if self._view == "deck" else "cases"

    @property
    def _set(self) -> dict[str, Any]:
        return self._settings.setdefault(self.subject.file, dict(_USUAL))

    def _opening(self) -> Standing:
        """Load the chosen file into the grid, unless the grid has unsaved changes."""
        subject, kind = self.subject, self._kind
        function = planning.open_deck if kind == "deck" else planning.open_cases
        bare = Subject.model_validate({"file": subject.file, kind: getattr(subject, kind)})
        standing = self.kept_current(
            Study((subject.file, f"open {kind}"), f"Opening the {kind}", function, (bare,))
        )
        held, found = self._sheets.get((subject.file, kind)), standing.details
        is_other = found and (not held or (held.file, held.version) != (found.file, found.version))
        if is_other and not standing.is_stale and not (held and held.is_changed):
            self._sheets[subject.file, kind] = Sheets(found.file, found.version, found.tables, found.tables)
        return standing

    def _held(self) -> Sheets:
        if (held := self._sheets.get((self.subject.file, self._kind))) is None:
            raise InputError("The grid is not open yet.")
        return held

    def grids(self) -> dict[str, Cells]:
        """Return the tables in view, by the names of the sheets that the commands read."""
        return dict(zip(_SHEETS[self._kind], self._held().now, strict=True))

    def _inputs(self) -> dict[str, Changeable]:
        found = self._opening().details
        return {fold(own.label): own for own in found.inputs} if found else {}

    def _study(self) -> Study:
        view, chosen, state = self._view, self._set, self.subject.for_state()
        key, held = (state.file, view), self._sheets.get((state.file, self._kind))
        tables = held.now if held else ()
        if view == "cases":
            return Study(key, "What-if study", planning.compare, (state, tables, chosen["optimize"]))
        if view == "curve":
            return Study(
                key, "Curve", planning.sweep, (state, chosen["input"], chosen["low"], chosen["high"])
            )
        if view == "deck":
            return Study(key, "Plan", planning.plan_periods, (state, tables, chosen["keep_line_up"]))
        if view == "line_up":
            return Study(key, "Line-up", planning.line_up, (state,))
        deck = self.subject.deck * chosen["dated"]
        return Study(key, "Decoking plan", planning.plan_decokes, (state, float(chosen["days"]), deck))

    def values(self) -> dict[str, Any]:
        values = self.among(_VIEWS)
        if self.subject.is_network:
            return values
        if self._view in ("cases", "curve", "deck"):
            values |= {"opening": self._opening(), "inputs": self._inputs(), "kind": self._kind, "fold": fold}
            values["tab_id"] = self.tab.id
            values["sheets"] = self._sheets.get((self.subject.file, self._kind))
        return values | {"standing": self.tab.bench.standing(self._study()), "chosen": self._set}

    @action
    def set_option(self, key: str, value: Any) -> None:
        if type(value) is not type(_USUAL.get(key)):
            raise InputError(f"'{value}' is no choice for {key}.")
        if key == "days" and not re.fullmatch(r" *[1-9]\d{0,3} *", str(value)):
            raise InputError("Give the number of days, like 60.")
        self._set[key] = as_understood(str(value).strip(), ".") if key in ("low", "high") else value

    @action
    def run(self) -> None:
        if self._view == "curve" and not all(self._set[key] for key in ("input", "low", "high")):
            raise InputError("Choose an input, and give the low and the high end of its range.")
        if self._view in ("cases", "deck"):
            self._held()
        self.tab.bench.start(self._study(), self.tab)

    @action
    def type_cell(self, table: int, row: int, column: int, value: str, mark: str = ".") -> None:
        text = " ".join(value.split())
        self._place(table, row, column, ((text,),), mark if "," in text else ".")

    @action
    async def paste(self, table: int, row: int, column: int, text: str, mark: str) -> None:
        """Paste cells. `mark` is the decimal mark of the browser's language, and so likely Excel's."""
        block, held = pasted(text), self._held()
        if self._kind == "cases" and len(block) > 1 and fold(block[0][0]) in (fold(INPUT), *NAMES):
            plain = "\n".join("\t".join(own) for own in _all_understood(block, 0, 0, mark))
            cells = await self.tab.bench.quietly(planning.pasted_cases, self.subject, plain, is_light=False)
            held.take(0, cells)
        else:
            self._place(table, row, column, block, mark)

    def _place(self, table: int, row: int, column: int, block: Cells, mark: str) -> None:
        held = self._held()
        cells = placed(before := held.now[table], row, column, _all_understood(block, row, column, mark))
        if self._kind == "cases":
            cells, inputs = (before[0][:_FIRST_CASE] + cells[0][_FIRST_CASE:], *cells[1:]), self._inputs()
            for k in range(max(row, 1), row + len(block)) if column == 0 else ():
                if (own := inputs.get(fold(cells[k][0]))) and not any(block[k - row][1:2]):
                    cells = placed(cells, k, 0, [[own.label, own.unit]])
            for k in (k for k, name in enumerate(cells[0]) if not name):
                cells = placed(cells, 0, k, [[_spare_name(cells)]])
        held.take(table, cells)

    @action
    def add_column(self, table: int) -> None:
        cells = self._held().now[table]
        name = _spare_name(cells) if self._kind == "cases" else ""
        self._held().take(table, placed(cells, 0, len(cells[0]), [[name]]))

    @action
    def remove(self, table: int, row: int = 0, column: int = 0) -> None:
        cells = self._held().now[table]
        if row > 0:
            cells = cells[:row] + cells[row + 1 :]
        elif column >= (_FIRST_CASE if self._kind == "cases" else 1):
            cells = tuple(own[:column] + own[column + 1 :] for own in cells)
        self._held().take(table, cells)

    @action
    def undo(self) -> None:
        self._held().undo()

    @action
    def discard(self) -> None:
        self._sheets.pop((self.subject.file, self._kind), None)

    @edit
    def use(self, value: str) -> None:
        if (held := self._sheets.get((self.subject.file, self._kind))) and held.is_changed:
            raise InputError("Save or discard your changes first.")
        self.tab.set(**{self._kind: value})

    @edit
    def save(self, as_copy: bool = False) -> None:
        """Save the grid as CSV. It goes beside a file that holds more than the grid, such as a workbook."""
        held, kind, folder = self._held(), self._kind, self.tab.folder
        name, version = held.file, held.version
        is_text = name.lower().endswith(".csv") and folder.version(name) is not None
        old = text_of(name, folder.read(name)[0]).splitlines() if is_text else []
        if kind == "cases":
            new, is_whole = planning.cases_file(held.now), old[:1] == [planning.CASES_TITLE.strip()]
        else:
            title, _, rest = planning.deck_file(held.now).partition(b"\n")
            remarks = [line for line in old if line.startswith("#") and line.encode() not in title]
            new, is_whole = (
                title + b"\n" + "".join(f"{line}\r\n" for line in remarks).encode() + rest,
                is_text,
            )
        if as_copy or not is_whole:
            name, version = folder.unused(self.subject.beside(f"{kind}.csv")), None
        held.file, held.version, held.saved = name, folder.save(name, new, version), held.now
        self.tab.set(**{kind: name})
        self.tab.tell(f"Saved as {name}.")


def _all_understood(block: Cells, row: int, column: int, mark: str) -> Cells:
    """Normalise the numbers in a block, but not in the grid's first row and column, which hold names."""
    return tuple(
        tuple(as_understood(cell, mark) if k and j else cell for j, cell in enumerate(own, column))
        for k, own in enumerate(block, row)
    )


def _spare_name(cells: Cells) -> str:
    names = (f"{SPARE_CASE} {k}" for k in range(1, len(cells[0]) + 2))
    return next(name for name in names if name not in cells[0])
