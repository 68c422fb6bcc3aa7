"""One small table, and ways of saving it."""

import io

import openpyxl

HEADER = ["name", "größe", "mass"]
NAMES = ["Zoë", "Al B", "Cy", "Di", "Ed", "Flo"]
VALUES = [
    [1.5, 1234.25],
    [-2.25, 987.5],
    [3.0, 20500.0],
    [0.125, -1500.75],
    [7.5, 12.0],
    [4.0, 3.5],
]


def text(delimiter=",", number=repr, header=HEADER, names=NAMES):
    """The table as delimited text, with quotes only where they are needed."""
    rows = [[name, *map(number, values)] for name, values in zip(names, VALUES, strict=True)]
    marks = (" ",) if delimiter.isspace() and delimiter != "\t" else (delimiter.strip(" "),)
    return "".join(
        delimiter.join(f'"{c}"' if any(m in c for m in marks) else c for c in row) + "\n"
        for row in ([header] if header else []) + rows
    )


def workbook(**sheets):
    """The bytes of a workbook with these rows on these sheets."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        if title.startswith("hidden"):
            sheet.sheet_state = "hidden"
    book.active = next(i for i, title in enumerate(sheets) if not title.startswith("hidden"))
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


ROWS = [HEADER, *([name, *values] for name, values in zip(NAMES, VALUES, strict=True))]
