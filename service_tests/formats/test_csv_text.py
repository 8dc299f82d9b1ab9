import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from allotter.errors import Invalid
from allotter.formats.csv_text import read_table

PLAIN = "name,amount\ncafé,1\ntea,2\n"
COLUMNS = [["café", "tea"], ["1", "2"]]


def read(data):
    return read_table(data if isinstance(data, bytes) else data.encode(), ["name", "amount"], "f")


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_any_unicode_encoding_and_line_end_gives_the_same_cells(encoding, line_end):
    assert read(PLAIN.replace("\n", line_end).encode(encoding)).columns == COLUMNS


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
    assert read(text).columns == COLUMNS


def test_a_row_is_numbered_by_the_line_that_it_starts_on():
    table = read('Title\nname,amount,note\n\na,1,"two\nlines"\nb,2,\n')
    assert table.lines == [4, 6]


def test_a_name_that_starts_with_a_hash_is_not_a_comment():
    assert read("name,amount\n#1 seller,5\n").columns == [["#1 seller"], ["5"]]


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
        (b"PK\x03\x04....", "is a zip archive or a spreadsheet"),
        (PLAIN.encode("utf-16")[:-1], "is not valid UTF-16"),
    ],
)
def test_a_broken_file_is_refused_with_the_line_and_the_cause(data, message):
    with pytest.raises(Invalid, match=message):
        read(data)


cells = st.text(",;|\t\n\"' aé0", max_size=5).map("x{}".format)


@given(st.lists(st.tuples(cells, cells), max_size=5), st.sampled_from(",;\t|"))
def test_what_the_standard_library_writes_is_read_back(rows, separator):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows([("name", "amount"), *rows])
    assert list(zip(*read(text.getvalue()).columns, strict=True)) == rows
