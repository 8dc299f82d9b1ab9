import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from allotter.errors import Invalid
from allotter.logs.numbers import NumberColumn
from allotter.logs.tables.table import Header, Table


def read(cells, separator=",", **options):
    """Each cell comes in a table of its own, as in a file too long to hold."""
    tables = [
        Table("f", Header(["x"], "f"), [[cell]], [line], separator=separator)
        for line, cell in enumerate(cells, 2)
    ]
    column = NumberColumn("x", lambda: tables, **options)
    return [float(column.read(table)[0]) for table in tables]


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["4.2", "-1", " 3 ", "1e3", ".5"], [4.2, -1, 3, 1000, 0.5]),
        (["4,2", "1,125"], [4.2, 1.125]),
        (["1,125", "4.2"], [1125, 4.2]),
        (["1.125", "4,2"], [1125, 4.2]),
        (["1.125", "2.375"], [1.125, 2.375]),
        (["0,125"], [0.125]),
        (["1,234,567", "1,200"], [1234567, 1200]),
        (["1\u00a0234,5", "1'234,5"], [1234.5, 1234.5]),
        (["$1,234.50", "-$2", "($3.00)"], [1234.5, -2, -3]),
        (["4,20 €", "−1 €", "0,75-"], [4.2, -1, -0.75]),
        (["TRUE", "no", "４．５"], [1, 0, 4.5]),
        (["t", "f"], [1, 0]),
        ([" $4.20 ", " $-   ", "$ (1.50)", " $-?? "], [4.2, 0, -1.5, 0]),
        (["4,20 €", "- €", "EUR 5,-"], [4.2, 0, 5]),
        (["USD 4.20", "5.00 USD", "US$1", "$2"], [4.2, 5, 1, 2]),
        (["R$ 4,20", "-R$ 1.200"], [4.2, -1200]),
        (["12,50 zł"], [12.5]),
        (["₹1,23,456.50"], [123456.5]),
    ],
)
def test_numbers_are_read_as_their_writer_meant_them(cells, numbers):
    assert read(cells) == numbers


@pytest.mark.parametrize(("cell", "separator"), [("1,200", ","), ("1.200", ";")])
def test_a_mark_that_may_mean_thousands_is_never_guessed(cell, separator):
    with pytest.raises(Invalid, match=r"line 3: x: .* decimals or thousands.*--decimal"):
        read(["7", cell], separator)
    other = "." if cell[1] == "," else ","
    assert read([cell], separator, decimal=cell[1]) == [1.2]
    assert read([cell], separator, decimal=other) == [1200]


@pytest.mark.parametrize(
    "cell", ["NaN", "inf", "n/a", "#DIV/0!", "5%", "1_000", "12,34.5", "1 2", "-1-", "(-1)", "2²"]
)
def test_what_is_not_a_number_is_refused(cell):
    with pytest.raises(Invalid, match=r"line 3: x: .* is not a number"):
        read(["1.5", cell])


@pytest.mark.parametrize(
    ("cells", "cause"), [(["1.5", "2,5"], "decimal point"), (["$1", "€2"], "Use one unit")]
)
def test_a_column_keeps_one_mark_and_one_currency(cells, cause):
    with pytest.raises(Invalid, match=f"line 3: .*{cause}"):
        read(cells)


@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize("cells", [["1.200 €", "2.500 €"], ["R$ 1.250"], ["1.200", "950"]])
def test_whole_thousands_are_not_taken_for_decimals(cells, separator):
    with pytest.raises(Invalid, match="decimals or thousands"):
        read(cells, separator)
    assert min(read(cells, separator, decimal=",")) >= 950


@pytest.mark.parametrize("cell", ["", " ", "NULL", "null", "\\N", "None", "NA", "-"])
def test_a_word_for_nothing_is_an_empty_cell(cell):
    assert math.isnan(read(["1.5", cell])[1])


@given(
    st.lists(st.integers(-(10**12), 10**12), min_size=1, max_size=5),
    st.sampled_from([",.", ".,", " ,", "'."]),
)
def test_money_in_any_locale_is_read_back(cents, marks):
    local = str.maketrans(",.", marks)
    cells = [f"{each / 100:,.2f}".translate(local) for each in cents]
    assert read(cells, ";") == [each / 100 for each in cents]
