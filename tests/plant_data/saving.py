"""Ways in which people save a table, written without the reader's help."""

import csv
import io

import openpyxl


def as_number(text):
    try:
        return float(text)
    except ValueError:
        return None


def save_csv(
    path, rows, separator=",", decimal=".", encoding="utf-8", ending="\n", quoting=csv.QUOTE_MINIMAL
):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=ending, quoting=quoting).writerows(
        [cell if as_number(cell) is None else cell.replace(".", decimal) for cell in row] for row in rows
    )
    path.write_bytes(text.getvalue().encode(encoding))
    return path


def save_workbook(path, rows, *others):
    """Numbers become numbers, and an empty text an empty cell."""
    book = openpyxl.Workbook()
    for k, table in enumerate([rows, *others]):
        sheet = book.create_sheet() if k else book.active
        for row in table:
            typed = [as_number(cell) if isinstance(cell, str) else cell for cell in row]
            sheet.append(
                [cell or None if value is None else value for cell, value in zip(row, typed, strict=True)]
            )
    book.save(path)
    return path


def contents(data):
    """Each tag's samples as pairs of an ISO time and a number or a reason."""
    found = {}
    for tag, signal in data.signals.items():
        reasons = iter(signal.reasons)
        values = [next(reasons) if value != value else value for value in signal.values.tolist()]
        found[tag] = list(zip((data.timestamp(t).isoformat() for t in signal.times), values, strict=True))
    return found
