"""The same rows, in every format that a log may have."""

import gzip
import io
import json
import sys
import zipfile

import openpyxl
import pyarrow
import pyarrow.parquet
import pytest

from allotter.errors import Invalid, TooLarge
from allotter.logs.columns import Columns
from allotter.logs.reward_log import read_log
from allotter.logs.source import Source
from service_tests.support.scenarios import catalog_of

CATALOG = catalog_of(
    {"horizon": {"arrivals": 9}, "products": {"tea": {}, "7": {}}, "customer_types": {"new": {}}}
)
ROWS = [
    {"order": "A-1", "product": "tea", "spend": 1.125, "age": 31, "member": True, "zip": "01234"},
    {"order": "A-2", "product": "7", "spend": -3.5, "age": None, "member": False, "zip": "90210"},
]
CSV = (
    b"order,product,spend,age,member,zip\nA-1,tea,1.125,31,TRUE,01234\nA-2,7,-3.5,NULL,false,90210"
)
COLUMNS = Columns(reward="spend", context="age,member,zip")
SHEET = [list(ROWS[0]), *(list(row.values()) for row in ROWS)]


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append([7 if cell == "7" else cell for cell in row])
    book.save(file)
    return file.getvalue()


def parquet(rows):
    file = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.Table.from_pylist(rows), file)
    return file.getvalue()


def zipped(data):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("log.csv", data)
    return file.getvalue()


FILES = {
    "csv": CSV,
    "gzip": gzip.compress(CSV),
    "zip": zipped(CSV),
    "json": json.dumps(ROWS, indent=2).encode(),
    "json from PowerShell": json.dumps(ROWS).encode("utf-16"),
    "json page": json.dumps({"page": 1, "rows": ROWS, "next": None}).encode(),
    "json lines": "\n".join(map(json.dumps, ROWS)).encode(),
    "gzip of json lines": gzip.compress("\r\n".join(map(json.dumps, ROWS)).encode()),
    "xlsx": workbook(notes=[["Read me"]], log=[["March"], [], *SHEET[:2], [], SHEET[2]]),
    "parquet": parquet(ROWS),
}


@pytest.mark.parametrize("kind", FILES)
def test_every_format_gives_the_same_rows(kind):
    log = read_log(FILES[kind], CATALOG, COLUMNS)
    assert (log.pairs.tolist(), log.rewards.tolist()) == ([0, 1], [1.125, -3.5])
    assert log.contexts.tolist() == [{k: row[k] for k in ("age", "member", "zip")} for row in ROWS]


@pytest.mark.parametrize("write", [lambda rows: json.dumps(rows).encode(), parquet])
def test_a_boolean_reward_is_one_or_zero_and_a_context_may_be_an_object(write):
    rows = [{"product": "tea", "reward": x, "context": {"web": x}} for x in (True, False)]
    log = read_log(write(rows), CATALOG)
    assert log.rewards.tolist() == [1, 0]
    assert log.contexts.tolist() == [{"web": True}, {"web": False}]


def test_a_long_json_list_is_read_across_its_blocks():
    rows = [{"product": "tea", "reward": n} for n in range(20_000)]
    assert read_log(json.dumps(rows).encode(), CATALOG).rewards.tolist() == list(range(20_000))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (FILES["json"][:-1], "not JSON at line 18"),
        (b'[{"product": "tea", "spend": 1},\n]', "line 2: a comma comes before"),
        (b'[["tea", 1]]', "row 1: is not an object"),
        (b'[{"product": "tea", "spend": 1, "spend": 2}]', "appears twice"),
        (b'[{"product": "tea", "spend": 1}, {"product": "tea", "Spend": 2}]', "one spelling"),
        (b'[{"product": "tea", "spend": [1]}]', 'row 1: spend: "\\[1]" is not a number'),
        (b'[{"product": "tea", "reward": 1}]', 'no column named "spend"'),
        (b"[]", "no rows"),
        (FILES["gzip"][:-9], "damaged or cut short"),
        (FILES["parquet"][:-9], "not readable Parquet"),
        (workbook(a=[["product", "spend"], ["tea", "#DIV/0!"]]), 'row 2: spend: "#DIV/0!" is not'),
        (workbook(may=SHEET, june=SHEET), '"may", "june". Name one with --sheet'),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_broken_file_is_refused_with_its_cause(data, message):
    with pytest.raises(Invalid, match=message):
        read_log(data, CATALOG, Columns(reward="spend"))


def test_a_sheet_can_be_named():
    data = workbook(may=SHEET, june=SHEET[:2])
    assert len(read_log(data, CATALOG, Columns(reward="spend", sheet="june")).pairs) == 1


@pytest.mark.parametrize("pack", [gzip.compress, zipped])
def test_a_compressed_file_is_unpacked_only_up_to_the_limit(pack):
    source = Source("f", pack(CSV + b"\n" * 2**21), max_unpacked=2**20)
    with pytest.raises(TooLarge, match="unpacks to over 1 MB"):
        read_log(source, CATALOG, COLUMNS)


@pytest.mark.parametrize(("kind", "module"), [("xlsx", "workbook"), ("parquet", "parquet")])
def test_a_format_that_needs_the_extra_names_it(kind, module, monkeypatch):
    monkeypatch.setitem(sys.modules, f"allotter.logs.tables.{module}", None)
    with pytest.raises(Invalid, match=r"allotter\[tables\]"):
        read_log(FILES[kind], CATALOG, COLUMNS)
