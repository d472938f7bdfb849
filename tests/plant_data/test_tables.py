import csv
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import openpyxl
import pytest

import olefin
from olefin import InputError, read_data
from olefin.example import FOLDER
from olefin.plant_data.exports import historian
from olefin.plant_data.files.tables import fold, read_table
from tests.plant_data.saving import as_number, contents, save_csv, save_workbook
from tests.released import RELEASED

STREAMS = sorted((Path(__file__).parents[1] / "data").glob("*/streams.csv"))
# The network's readings are a month with a time zone, and its truth, which nothing reads, is as narrow as a title.
_OTHER_SHAPES = {FOLDER / "network/data.csv", FOLDER / "network/truth.csv"}
_OTHER_SHAPES |= {*FOLDER.rglob("deck.csv")}  # two tables in one file
SAMPLES = [*sorted({*FOLDER.rglob("*.csv")} - _OTHER_SHAPES), *STREAMS]


def with_unit_row(rows):
    names, units = zip(
        *(re.fullmatch(r"(.*?)(?: \((.*)\))?", cell).groups("") for cell in rows[0]), strict=True
    )
    return [names, units, *rows[1:]]


def untidy(rows):
    header, *body = ([f" {cell} " for cell in row] for row in rows)
    blank = [""] * len(header)
    return [
        ["Unit 4, summer; draft"],
        ["Plant", "Camaçari"],
        [],
        [h.upper() for h in header],
        blank,
        *body,
        blank,
    ]


FORMS = {
    "utf-8 with a mark": lambda path, rows: save_csv(path, rows, encoding="utf-8-sig", ending="\r\n"),
    "unicode text": lambda path, rows: save_csv(path, rows, "\t", encoding="utf-16", ending="\r\n"),
    "unmarked utf-16": lambda path, rows: save_csv(path, rows, "\t", ",", "utf-16-be"),
    "european": lambda path, rows: save_csv(path, untidy(rows), ";", ",", "cp1252"),
    "quoted decimal commas": lambda path, rows: save_csv(path, rows, ",", ",", quoting=csv.QUOTE_ALL),
    "old mac": lambda path, rows: save_csv(path, rows, ending="\r"),
    "trailing separators": lambda path, rows: save_csv(path, [[*row, "", ""] for row in rows]),
    "row of units": lambda path, rows: save_csv(path, with_unit_row(rows)),
    "workbook": save_workbook,
    "untidy workbook": lambda path, rows: save_workbook(
        path, [["", *row] for row in untidy(rows)], [["A note"]]
    ),
    "workbook with units": lambda path, rows: save_workbook(path, with_unit_row(rows)),
}


def rows_of(path):
    return list(csv.reader(line for line in path.read_text().splitlines() if not line.startswith("#")))


@pytest.mark.parametrize("form", FORMS)
def test_every_sample_reads_the_same_however_it_was_saved(form, tmp_path):
    assert len(SAMPLES) >= 8
    for sample in SAMPLES:
        header, *body = rows = rows_of(sample)
        path = FORMS[form](tmp_path / sample.name, rows)
        table = read_table(path)
        assert [fold(column.header) for column in table.columns] == [fold(cell) for cell in header]
        found = [
            [row[c] if (number := table.parse(row[c])) is None else number for c in table.columns]
            for row in table.rows
        ]
        assert found == [[cell if as_number(cell) is None else float(cell) for cell in row] for row in body]
        if sample.name == "data.csv":
            time, *values = body[0]
            assert {tag.upper(): samples for tag, samples in contents(read_data(path)).items()} == {
                tag.upper(): [(time, float(value))] for tag, value in zip(header[1:], values, strict=True)
            }


def test_a_percentage_in_a_workbook_stays_a_percentage(write, tmp_path):
    rows = [
        ["stream", "from", "to", "measured", "sigma"],
        ["a", "", "C", "100", "0.02"],
        ["b", "C", "", "104", "1"],
    ]
    book = openpyxl.load_workbook(path := save_workbook(tmp_path / "s.xlsx", rows))
    book.active["E2"].number_format = "0.0%"
    book.save(path)
    # Sigmas of 2 and 1 weigh the two readings as 1 to 4.
    assert olefin.reconcile_network(path).table["reconciled"].tolist() == pytest.approx([103.2, 103.2])


def test_a_formula_with_no_value_is_not_an_empty_cell(tmp_path):
    table = read_table(save_workbook(tmp_path / "t.xlsx", [["name", "flow"], ["a", "1"], ["b", "=B2*2"]]))
    with pytest.raises(InputError, match=r"line 3, column 'flow': 'a formula with no saved value, =B2\*2'"):
        table.number(table.rows[1], table.columns[1])


def test_numbers_typed_as_text_do_not_change_a_workbooks_own(tmp_path):
    table = read_table(save_workbook(tmp_path / "t.xlsx", [["name", "flow"], ["a", "1.234"], ["b", "2,5"]]))
    assert [table.number(row, table.columns[1]) for row in table.rows] == [1.234, 2.5]


def test_the_sheet_must_be_clear(tmp_path):
    path = save_workbook(
        tmp_path / "t.xlsx", [["time", "a"], ["10:00", "1"]], [["time", "b"], ["10:00", "2"]]
    )
    with pytest.raises(InputError, match="'Sheet', 'Sheet1' each hold a table; save the right one"):
        read_table(path)
    with pytest.raises(InputError, match="--sheet"):
        read_data(path)
    with pytest.raises(InputError, match="did you mean 'Sheet1'"):
        read_data(path, sheet="shet1")
    assert read_data(path, sheet="sheet1").samples["b"].tolist() == [2]


@pytest.mark.parametrize("first", ["a,,C,,", "t,K,C,,", "m,-,F,,"])
def test_a_stream_is_not_taken_for_a_row_of_units(write, first):
    assert len(read_table(write("s.csv", f"stream,from,to,measured,sigma\n{first}\nb,C,,1,1\n")).rows) == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'a,b\n1,"x\n2,y\n', "line 2: a quotation mark is never closed"),
        (b"a (kg/h),b\nt/h,K\n1,2\n", "line 2: the column 'a .kg/h.' is given a second unit, 't/h'"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "old or password-protected workbook"),
        (b"PK\x03\x04" + bytes(99), "the workbook is damaged"),
        (b'{"Items": [1, 2]}', "JSON, XML or HTML"),
        (b"a,b\n" + b"1," * 10**6 + b"1\n", "line 2: longer than the limit"),
        (b"a," * 20_001, "more columns than the limit of 20,000"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_table_is_refused(tmp_path, content, message):
    (tmp_path / "t.csv").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "t.csv")


def test_size_limits_are_met_before_the_rows_are_read(write, tmp_path, monkeypatch):
    top, row = "time,a,b\n" + "10:00,,\n" * 200, "10:00,1.23456789,2.34567891\n"
    monkeypatch.setattr(historian, "MOST_SAMPLES", 5000)
    assert (
        len(read_data(write("big.csv", top + row * 2200)).samples) == 2200
    )  # short first rows do not mislead
    with pytest.raises(InputError, match="limit of 5,000"):  # and not for the fault in line 202
        read_data(path := write("big.csv", top + "Total\n" + row * 2400))
    for size, read, message in ((10**8 + 1, read_table, "100 MB"), (21 * 10**9, read_data, "20 GB")):
        os.truncate(path, size)  # a hole, which takes no room
        with pytest.raises(InputError, match=f"limit of {message}"):
            read(path)
    path.unlink()
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/workbook.xml", bytes(10**8 + 1))
    with pytest.raises(InputError, match="unpacked, the workbook is over the limit of 100 MB"):
        read_table(tmp_path / "big.xlsx")


def test_a_plain_file_needs_no_heavy_library():
    code = (
        "import sys, olefin; olefin.read_data(sys.argv[1]);"
        "print([m for m in ('openpyxl', 'charset_normalizer', 'pyomo', 'scipy', 'pint') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code, RELEASED / "data.csv"], text=True) == "[]\n"
