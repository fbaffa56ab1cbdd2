"""A file as people save it is read as the clean one is, or the message says what to do."""

import datetime
import gzip
import io
import re
from dataclasses import fields

import numpy as np
import pytest

from coopt._cli.arguments import parse
from coopt._files.errors import FileError
from coopt._files.options import Files, Reading
from coopt._input.roles import Roles

pl = pytest.importorskip("polars")
openpyxl = pytest.importorskip("openpyxl")
flowio = pytest.importorskip("flowio")

HEADER = ["site", "body_mass", "dose", "seen"]
ROWS = [
    [
        ("Rêve", "Biscoe", "Cape Ann")[n % 3],
        1200.5 + 37 * n,
        None if n == 4 else n / 4,
        datetime.datetime(2024, 1, 3) + datetime.timedelta(days=2 * n),
    ]
    for n in range(12)
]
TABLE = dict(zip(HEADER, map(list, zip(*ROWS, strict=True)), strict=True))


def text(delimiter=",", number=str, date="%Y-%m-%d", cell="{}", header=HEADER):
    rows = [
        [site, number(mass), "" if dose is None else number(dose), seen.strftime(date)]
        for site, mass, dose, seen in ROWS
    ]
    return "".join(delimiter.join(map(cell.format, row)) + "\n" for row in [header, *rows])


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def parquet(table):
    pl.DataFrame(table).write_parquet(stream := io.BytesIO())
    return stream.getvalue()


def fcs(names, events):
    flowio.create_fcs(stream := io.BytesIO(), np.ravel(events).tolist(), names)
    return stream.getvalue()


def european(group):
    return lambda value: f"{value:_}".replace(".", ",").replace("_", group)


CLEAN = text()
BOOK = workbook(data=[HEADER, *ROWS])
FLOW = fcs(["FSC-A", "Time", "CD4"], [[1.5, 0, 7], [2.5, 1, 8]])


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Reads two files, and gives the second one's columns as lists. Notes are in `read.notes`."""
    from coopt._files.load import load

    monkeypatch.chdir(tmp_path)

    def read(second, *flags, first=None):
        for name, data in (("a", second if first is None else first), ("b", second)):
            (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        given = vars(parse(["compare", "a", "b", *flags])) | {"design": {}}
        roles, reading = (
            kind(**{f.name: given[f.name] for f in fields(kind) if f.name in given})
            for kind in (Roles, Reading)
        )
        table = load(files := Files(["a", "b"], reading), roles).tables["b"]
        read.notes = " ".join(files.notes)
        return {name: list(values) for name, values in table.items()}

    return read


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "cp1252": CLEAN.encode("cp1252"),
    "one stray byte": CLEAN.encode().replace("ê".encode(), b"\xea", 1),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": text("\t"),
    "bars": text("|"),
    "spaces after commas": text(", ", cell='"{}"'),
    "quoted": text(cell='"{}"'),
    "sep line": "sep=;\n" + text(";"),
    "decimal comma": text(";", european("")),
    "thousands points": text(";", european(".")),
    "thousands spaces": text(";", european("\xa0")),
    "thousands commas": text(number="{:,}".format, cell='"{}"'),
    "exponents": text(number="{:.8E}".format),
    "full-width digits": CLEAN.replace("1200", "\uff11\uff12\uff10\uff10"),
    "units in cells": text(number="{} mg".format),
    "currency": text(number="${}".format),
    "title": "Survey, 2024\n\n" + CLEAN,
    "padded title": "Survey,,,\nRows,12,,\n,,,\n" + CLEAN,
    "comments": "# one, two, three, four\n" + CLEAN,
    "group names": "Where,Measures,,When\n" + CLEAN,
    "units row": CLEAN.replace("\n", "\n,g,mg,\n", 1),
    "dashes for units": CLEAN.replace("\n", "\n,-,-,\n", 1),
    "empty rows": CLEAN.replace("\n", "\n\n   \n,,,\n"),
    "totals": CLEAN + "Total,16848,15.5,\n",
    "footnote": CLEAN + "\nSource: our survey,,,\n",
    "repeated header": CLEAN.replace("Cape", ",".join(HEADER) + "\nCape", 1),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "row index": "".join(f"{n or ''},{row}\n" for n, row in enumerate(CLEAN.splitlines())),
    "code fence": f"```csv\n{CLEAN}```\n",
    "header spelling": text(header=["SITE ", "Body Mass", " Dose", "Seen"]),
    "label case": CLEAN.replace("Biscoe", " BISCOE ", 1),
    "label accent": CLEAN.replace("ê", "e\u0302", 1),
    "line break in a label": CLEAN.replace("Cape Ann", '"Cape\nAnn"', 1),
    **{gap: CLEAN.replace(",,", f",{gap},") for gap in ("NA", "n/a", "NaN", "-", "#DIV/0!")},
    **{
        date: text(";", date=date)
        for date in (
            *("%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y/%m/%d", "%d %b %Y", "%B %d, %Y", "%d-%b-%y"),
            *("%Y-%m-%dT00:00:00Z", "%Y-%m-%d 05:30+05:30", "%m/%d/%Y 12:00 AM"),
        )
    },
    "xlsx": BOOK,
    "xlsx with notes": workbook(notes=[["About"], ["A survey"]], data=[HEADER, *ROWS]),
    "xlsx offset": workbook(data=[["Survey"], [], *([None, *row] for row in [HEADER, *ROWS])]),
    "xlsx text": workbook(data=[HEADER, *([a, european(".")(b), c, d] for a, b, c, d in ROWS)]),
    "parquet": parquet(TABLE),
}


@pytest.mark.parametrize("kind", SAME)
def test_reads_as_the_clean_file(read, kind):
    assert read(SAME[kind], first=CLEAN) == TABLE


@pytest.mark.parametrize(
    ("kind", "note"),
    [
        ("cp1252", "Windows-1252"),
        ("title", "above the header"),
        ("totals", "line 14 of b"),
        ("units row", "row of units"),
        ("units in cells", "'mg'"),
        ("label case", "'BISCOE' as 'Biscoe'"),
        ("row index", "no name"),
        ("n/a", "'n/a' as missing"),
    ],
)
def test_says_what_it_did(read, kind, note):
    read(SAME[kind], first=CLEAN)
    assert note in read.notes


def test_a_clean_file_needs_no_notes(read):
    read(CLEAN)
    assert not read.notes


@pytest.mark.parametrize(
    ("data", "flags", "expected"),
    [
        ("x\nЖизнь\n".encode("cp1251"), ["--encoding", "cp1251"], ["Жизнь"]),
        ("x;y\n1.234;a\n5.678;b\n", ["--decimal", ","], [1234, 5678]),
        ('x,y\n"1,234",a\n12,b\n', ["--decimal", "."], [1234, 12]),
        ("x\n01/02/2024\n", ["--date-order", "mdy"], [datetime.datetime(2024, 1, 2)]),
        ("1,2\n3,4\n", ["--header-row", "0"], [1, 3]),
        ("2023,2024\n3,4\n", ["--header-row", "1"], [3]),
        ("x  y\n 1  2\n3 4\n", ["--delimiter", "space"], [1, 3]),
        ("x\n1\n2\nLOD\n-9.0\n", ["--missing", "lod", "--missing", "-9"], [1, 2, None, None]),
        ("x\n01\n1\n3+\n", ["--categorical", "x"], ["01", "1", "3+"]),
        (workbook(p=[HEADER, *ROWS], q=[["x"], [1], [2], [3]]), ["--sheet", "Q"], [1, 2, 3]),
    ],
    ids=lambda value: value[0] if isinstance(value, list) and isinstance(value[0], str) else "",
)
def test_the_message_names_the_flag_that_settles_it(read, data, flags, expected):
    with pytest.raises(FileError, match=flags[0]):
        read(data)
    assert next(iter(read(data, *flags).values())) == expected


REFUSED = {
    "b, line 6: column 'body_mass' has 'about 1274.5', which is not a number": (
        "Title\n\n" + CLEAN.replace("1274.5", "about 1274.5")
    ),
    "b, line 5: column 'body_mass' has 'x'": SAME["line break in a label"]
    .replace('"Cape\nAnn"', "Cape Ann")
    .replace("Biscoe", '"Bis\ncoe"', 1)
    .replace("1274.5", "x"),
    "b, line 2: column 'body_mass' has 'oops'": CLEAN.replace("1200.5", "oops"),
    "b, row 14: column 'dose' has 'high'": workbook(data=[HEADER, *ROWS, ["Rêve", 1, "high"]]),
    "b, line 3: column 'seen' has '2024-02-30', which is not a date": (
        CLEAN.replace("2024-01-05", "2024-02-30")
    ),
    "b, line 2: column 'body_mass' has '1.2 g'": text(number="{} mg".format).replace(
        "1200.5 mg", "1.2 g"
    ),
    "the numbers in b are a spreadsheet's serial dates": text(date="45%j"),
    "b, line 14: the row has 2 fields": CLEAN + "Biscoe,12",
    "b, line 14: the row has 5 fields": CLEAN + "Biscoe,12,5,1,2024-01-01\n",
    "b, line 3: a quote is opened": CLEAN.replace("Biscoe", '"Biscoe', 1),
    "b has 'dose' more than once": text(header=["site", "dose", "dose", "seen"]),
    "b is empty": " \n\n",
    "b has no rows": ",".join(HEADER),
    "b is binary": bytes(range(256)),
    "looks like JSON": '[{"site": 1}]',
    "damaged gzip": SAME["gzip"][:-20],
    "cannot be read as xlsx": BOOK[:500],
    "cannot be read as Parquet": SAME["parquet"][:-100],
    "cannot be read as FCS": FLOW[:-10],
    "cannot be compared": parquet({"dose": [[1], [2]]}),
    "No column is left": "p,q\n1,2\n",
}


@pytest.mark.parametrize("message", REFUSED)
def test_faults_are_named(read, message):
    with pytest.raises(FileError, match=re.escape(message)):
        read(REFUSED[message], first=CLEAN)


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (f"x\n{2**60 + 1}\nNA\n{2**60}\n", [2**60 + 1, None, 2**60]),
        (f"x\n{10**30 + 1}\n{10**30}\n0.5\n", [10**30 + 1, 10**30, 0.5]),
        ("x,y\n1.234,1\n5.678,2\n", [1.234, 5.678]),
        ("x;y\n1.234;0,5\n5.678;1,5\n", [1234, 5678]),
        ("x\n1,5\n2,25\n", [1.5, 2.25]),
        ("1.5\n2.5\n", [1.5, 2.5]),
        ("x\n+\n-\nNone\nNa\nNA\n", ["+", "-", "None", "Na", None]),
        ("x\n1A\n2A\n1B\n", ["1A", "2A", "1B"]),
        ('x,y\nred,1\nblue,2\n"1,234",3\n', ["red", "blue", "1,234"]),
        ("x\n1.2.10\n1.3.11\n", ["1.2.10", "1.3.11"]),
        ("x\n9:30\n1:00 PM\n", [datetime.timedelta(hours=9.5), datetime.timedelta(hours=13)]),
        ("Made by,Ann\nRows,2\n\nx,y\n1,2\n3,4\n", [1, 3]),
        ('x,y\n5" nail,1\n"a ""b"", c",2\n', ['5" nail', 'a "b", c']),
        ("x,y\nred,\nblue,big\n", ["red", "blue"]),
    ],
)
def test_values(read, data, expected):
    assert next(iter(read(data).values())) == expected


def test_a_column_has_one_type_in_all_files(read):
    with pytest.raises(FileError, match="b, line 2: column 'x' has 'low'"):
        read("x\nlow\nhigh\n", first="x\n1\n2\n")
    dates = read("x\n01/02/2024\n", first="x\n01/31/2024\n")
    assert dates == {"x": [datetime.datetime(2024, 1, 2)]}


def test_choosing_columns(read):
    assert list(read(CLEAN, "--columns", "DOSE, body mass")) == ["dose", "body_mass"]
    assert list(read(CLEAN, "--exclude", "s*")) == ["body_mass", "dose"]
    assert list(read("x,X,CD4+,CD4-\n1,2,3,4\n")) == ["x", "X", "CD4+", "CD4-"]
    assert read("y,extra,x\n1,2,3\n", first="x,y\n5,6\n") == {"x": [3], "y": [1]}
    assert "'extra', which is not in a" in read.notes
    with pytest.raises(FileError, match="Did you mean 'dose'"):
        read(CLEAN, "--columns", "doze")


def test_the_time_channel_is_left_out_unless_asked_for(read):
    assert read(FLOW) == {"FSC-A": [1.5, 2.5], "CD4": [7, 8]}
    assert "the time channel" in read.notes
    assert read(FLOW, "--columns", "*,time")["Time"] == [0, 1]
