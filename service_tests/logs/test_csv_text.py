import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from allotter.errors import Invalid
from allotter.logs.source import Source
from allotter.logs.tables.reading import read_tables
from allotter.logs.tables.table import ROWS

PLAIN = "name,amount\ncafé,1\ntea,2\n"
COLUMNS = [["café", "tea"], ["1", "2"]]


def tables(data, wanted=("name", "amount")):
    return list(
        read_tables(Source("f", data if isinstance(data, bytes) else data.encode()), wanted)
    )


def read(data):
    parts = tables(data)
    return [[cell for part in parts for cell in part.column(name)] for name in ("name", "amount")]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_any_unicode_encoding_and_line_end_gives_the_same_cells(encoding, line_end):
    assert read(PLAIN.replace("\n", line_end).encode(encoding)) == COLUMNS


@pytest.mark.parametrize(
    "text",
    [
        "name;amount\ncafé;1\ntea;2",
        "name\tamount\ncafé\t1\ntea\t2\n",
        "name|amount\ncafé|1\ntea|2\n",
        "sep=;\nname;amount\ncafé;1\ntea;2\n",
        ' NAME , "Amount"\ncafé, 1\ntea, "2"\n',
        "Sales, by name\n\nname,amount\n\ncafé,1\n,\ntea,2\n,\n\n",
        "# name,amount\ncafé,1\n# checked\ntea,2\n",
        ",amount,day,name,\n0,1,Mon,café,\n1,2,Tue,tea,\n",
        "name,amount\ncafé,1\n\ufeffname,amount\ntea,2\n\x1a",
    ],
)
def test_layouts_that_people_save_give_the_same_cells(text):
    assert read(text) == COLUMNS


def test_a_row_is_numbered_by_the_line_that_it_starts_on():
    [table] = tables('Title\nname,amount,note\n\na,1,"two\nlines"\nb,2,\n')
    assert table.lines == [4, 6]


def test_a_name_that_starts_with_a_hash_is_not_a_comment():
    assert read("name,amount\n#1 seller,5\n") == [["#1 seller"], ["5"]]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "f: is empty"),
        ("name,amuont\na,1\n", 'line 1: no column named "amount".*Did you mean "amuont"'),
        ("name\na\n", 'line 1: no column named "amount". Add it'),
        ("name,amount,amount\na,1,2\n", 'line 1: two columns are named "amount"'),
        ("name,amount\na,1\nb,4,5\n", "line 3: has 3 cells, but the header has 2. Put quotes"),
        ("name,amount\na,1\nb\n", "line 3: has 1 cell"),
        ('name,amount\na,1\n"b,2\nc,3\n', "line 3: a quoted cell never ends"),
        (b"PK\x03\x04....", "damaged or cut short"),
        (PLAIN.encode("utf-16")[:-1], "is not valid UTF-16"),
    ],
)
def test_a_broken_file_is_refused_with_the_line_and_the_cause(data, message):
    with pytest.raises(Invalid, match=message):
        read(data)


cells = st.text(",;|\t\n\"' aé", max_size=5)


@given(
    st.lists(st.tuples(cells.map("x{}".format), cells.map("y{}".format)), min_size=1, max_size=5),
    st.sampled_from(",;\t|"),
)
def test_what_the_standard_library_writes_is_read_back(rows, separator):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows([("name", "amount"), *rows])
    assert list(zip(*read(text.getvalue()), strict=True)) == rows


@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize(
    "text",
    [
        'name,amount,item\na,4,"Big TV\nb,2,x\nc,2,55"\nd,1,x\n',
        'name,item,amount\na,"Big TV,4\nb,55",2\n',
        'name,amount,item\na,,"Big TV\nb,2,55"\n',
    ],
)
def test_a_stray_quote_does_not_swallow_rows_in_silence(text, separator):
    with pytest.raises(Invalid, match=r"line 2: .* swallowed the rows down to line [34]"):
        read(text.replace(",", separator).encode("utf-16"))


def test_an_address_of_several_lines_is_one_cell():
    text = 'name,amount,address\na,4,"1 Main St, Apt 2\nSpringfield, IL, USA"\n'
    assert read(text) == [["a"], ["4"]]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("rows", [ROWS - 1, ROWS, 30_000])
def test_a_long_file_loses_no_row_and_keeps_its_line_numbers(rows, encoding):
    text = "name,amount\r\n" + "".join(f"café €,{n}\r\n" for n in range(rows))
    parts = tables(text.encode(encoding))
    assert max(map(len, parts)) <= ROWS
    assert [line for part in parts for line in part.lines] == list(range(2, rows + 2))
    assert read(text.encode(encoding)) == [["café €"] * rows, list(map(str, range(rows)))]


@pytest.mark.parametrize("top", ["", "Sales, by name\n\n", "Sales;;\n", "sep=;\n"])
def test_the_header_is_found_without_knowing_its_names(top):
    [table] = tables(top + "name;day;amount\ntea;Mon;1,5\ntea;Tue;2,5\n", ())
    assert table.header.names == ["name", "day", "amount"]
