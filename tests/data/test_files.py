"""Tables as people save them."""

import gzip

import numpy as np
import openpyxl
import pandas as pd
import polars
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayeslasso_zoo as blz
from bayeslasso_zoo._data.files import read_table

from ..support import short_fit

CLEAN = pd.DataFrame(
    {
        "größe": [1.5, -2.25, 1234.5, np.nan],
        "n": [1, 2, 3, 40],
        "site": ["a, b", "Zürich", "c;d", "e"],
        "y": [0.1] * 4,
    }
)


def csv(**options):
    return CLEAN.to_csv(**{"index": False, "lineterminator": "\n"} | options)


def read(tmp_path, content, **options):
    path = tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(path, **options)


def assert_clean(table):
    pd.testing.assert_frame_equal(table.reset_index(drop=True), CLEAN)


FORMS = {
    "plain": csv(),
    "byte-order mark": csv().encode("utf-8-sig"),
    "utf-16": csv(sep="\t").encode("utf-16"),
    "utf-16 without a mark": csv().encode("utf-16-le"),
    "semicolons and decimal commas": csv(sep=";", decimal=","),
    "thousands": csv(sep=";", decimal=",").replace("1234,5", "1.234,5"),
    "declared separator": "sep=;\n" + csv(sep=";"),
    "title": "Trial results, 2024\n\n" + csv(),
    "padded title": "Trial results,,,\n,,,\n" + csv(),
    "blank rows": csv().replace("\n", "\n\n,,,\n"),
    "index column": csv(index=True),
    "row names from R": csv(index=True, index_label=False),
    "windows lines": csv(lineterminator="\r\n"),
    "trailing delimiter": csv().replace("\n", ",\n"),
    "NA": csv(na_rep="NA"),
    "gzip": gzip.compress(csv().encode()),
}


@pytest.mark.parametrize("form", FORMS)
def test_text_forms(tmp_path, form):
    assert_clean(read(tmp_path, FORMS[form]))


def test_a_code_page_is_announced_or_named(tmp_path):
    with pytest.warns(blz.DataWarning, match="Windows-1252; if 'größe'"):
        assert_clean(read(tmp_path, csv().encode("cp1252")))
    assert_clean(read(tmp_path, csv().encode("cp850"), encoding="cp850"))


def test_workbooks_and_parquet(tmp_path):
    CLEAN.to_parquet(tmp_path / "table.parquet")
    assert_clean(read_table(tmp_path / "table.parquet"))
    CLEAN.to_excel(tmp_path / "one.xlsx", startrow=2, startcol=1)
    assert_clean(read_table(tmp_path / "one.xlsx"))
    with pd.ExcelWriter(tmp_path / "two.xlsx") as book:
        CLEAN.to_excel(book, sheet_name="data", index=False)
        CLEAN.to_excel(book, sheet_name="old", index=False)
    with pytest.raises(ValueError, match="sheets with data \\('data', 'old'"):
        read_table(tmp_path / "two.xlsx")
    assert_clean(read_table(tmp_path / "two.xlsx", sheet="data"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "needs a header"),
        ("1,2\n3,4\n5,6\n", "line 1 holds only numbers"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "line 3 has 3 fields"),
        ("a,b,c\n1,2,3\n3,4\n6,7,8\n", "line 3 has 2 fields"),
        ("a;b\n1,234;2\n3;4\n", "'1,234' in column 'a', line 2 could have"),
        ("a;b\n1,5;2,5\n3.5;4\n", "'3.5' does not use the decimal mark"),
        ("größe,b\n1,2\n3,".encode() + b"\xff\n", "UTF-8, but line 3 is not"),
        (b"PK\x03\x04 and no more", "not a zip file"),
        (bytes(range(256)), "not text"),
    ],
)
def test_unclear_files_are_refused_with_the_cause(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content)


def test_leading_zeros_survive(tmp_path):
    table = read(tmp_path, "zip,n,x\n02139,0,0.5\n10001,10,01.5\n")
    assert table.to_dict("list") == {"zip": ["02139", "10001"], "n": [0, 10], "x": [0.5, 1.5]}
    book = openpyxl.Workbook()
    for row in [["zip", "n", "x"], [2139, 0, 0.5], [10001, 10, 1.5]]:
        book.active.append(row)
    book.active["A2"].number_format = book.active["A3"].number_format = "00000"
    book.save(tmp_path / "table.xlsx")
    pd.testing.assert_frame_equal(read_table(tmp_path / "table.xlsx"), table)


def test_a_stray_word_is_reported_at_its_line(tmp_path):
    with pytest.raises(ValueError, match=r"'x' should hold numbers, but row 5 has 'n\.d\.'"):
        blz.fit("y ~ x", read(tmp_path, "Title\ny;x\n1;0,5\n2;1,5\n3;n.d.\n"))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1, max_size=6),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", "."), ("|", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_numbers_survive_exactly(tmp_path_factory, rows, marks, encoding):
    table = pd.DataFrame([(0.5, 0.25), *rows], columns=["a", "b"])
    text = table.to_csv(index=False, sep=marks[0], decimal=marks[1])
    np.testing.assert_array_equal(read(tmp_path_factory.getbasetemp(), text.encode(encoding)), table)


words = st.from_regex(r"x[a-zäß€,;|\"' <=]{0,5}[a-z]", fullmatch=True)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    names=st.lists(words, min_size=3, max_size=3, unique=True),
    rows=st.lists(
        st.tuples(st.none() | st.floats(-1e9, 1e9), st.integers(-(10**9), 10**9), words), max_size=6
    ),
    marks=st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", ".")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"]),
    title=st.sampled_from(["", "Results\n", "# exported in May\n\n"]),
    ending=st.sampled_from(["\n", "\r\n", "\n\n"]),
    index=st.booleans(),
)
def test_tables_survive_however_they_are_saved(
    tmp_path_factory, names, rows, marks, encoding, title, ending, index
):
    table = pd.DataFrame([(0.5, 1, "first"), (0.25, 2, "second"), *rows], columns=names)
    text = title + table.to_csv(index=index, sep=marks[0], decimal=marks[1], lineterminator=ending)
    found = read(tmp_path_factory.getbasetemp(), text.encode(encoding))
    pd.testing.assert_frame_equal(found.reset_index(drop=True), table, check_exact=True)


def test_polars_frames(diabetes):
    frame, expected = polars.from_pandas(diabetes), short_fit("y ~ .", diabetes)
    pd.testing.assert_series_equal(short_fit("y ~ .", frame).coef, expected.coef)
    pd.testing.assert_series_equal(short_fit(frame.drop("y"), frame["y"]).coef, expected.coef)
    np.testing.assert_allclose(expected.predict(frame), expected.predict(diabetes))
