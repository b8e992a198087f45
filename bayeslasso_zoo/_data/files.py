"""Read a table from a file as people save it: CSV, TSV, xlsx or Parquet."""

import codecs
import csv
import gzip
import io
import os
import re
import zipfile
import zlib
from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd

from .._errors import DataWarning, listing, warn
from .cells import Row, table_from_cells
from .tables import from_arrow

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DELIMITERS = ("\t", ";", ",", "|")


def read_table(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, xlsx or Parquet file, whichever its content shows it to be.

    Titles above the header, blank rows and an unnamed index column are left out. Rows are labelled
    by their line in the file, so that a later message about a row can be followed there.

    Args:
        path: The file; text may be compressed with gzip.
        encoding: Of a text file. None recognises Unicode, and otherwise warns and reads Windows-1252.
        delimiter: The character between fields, or ``"tab"``. None detects it.
        decimal: ``"."`` or ``","``. None detects it, and refuses a file where both readings fit.
        sheet: Of a workbook. None takes the only sheet that holds data.
    """
    content = Path(path).read_bytes()
    try:
        if content.startswith(b"\x1f\x8b"):
            content = gzip.decompress(content)
        if content.startswith(b"PAR1") and b"\0" in content:
            return _parquet(content)
        if content.startswith(b"PK\x03\x04"):
            return table_from_cells(_sheet_rows(content, sheet), decimal, likely_decimal=None)
        if content.startswith(b"\xd0\xcf\x11\xe0"):
            raise ValueError("it is an old or encrypted Excel workbook: save it as xlsx or CSV")
        rows, delimiter = _text_rows(_decode(content, encoding), "\t" if delimiter == "tab" else delimiter)
        return table_from_cells(rows, decimal, likely_decimal="." if delimiter == "," else None)
    except (ValueError, LookupError, OSError, EOFError, zipfile.BadZipFile, zlib.error, csv.Error) as error:
        raise ValueError(f"cannot read {os.fspath(path)}: {error}") from None


def _parquet(content: bytes) -> pd.DataFrame:
    from pyarrow import parquet

    return from_arrow(parquet.read_table(io.BytesIO(content)))


def _decode(content: bytes, encoding: str | None) -> str:
    encoding = encoding or next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if encoding is None and b"\0" in (head := content[:4096]):
        # UTF-16 without its mark: digits and delimiters have a zero high byte.
        even, odd = head[::2].count(0), head[1::2].count(0)
        if abs(even - odd) < len(head) / 4:
            raise ValueError("it is not text, xlsx or Parquet")
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        return content.decode(encoding or "utf-8").lstrip("\ufeff")
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise ValueError(f"it is not valid {encoding}, at byte {error.start}") from None
        marked = content.decode("utf-8", errors="replace")
        if len(re.findall("[^\x00-\x7f\ufffd]", marked)) > marked.count("\ufffd"):
            line = content.count(b"\n", 0, error.start) + 1
            raise ValueError(
                f"it is UTF-8, but line {line} is not: correct it, or name the encoding"
            ) from None
    # Tables hold too little text to tell code pages apart, so the guess is shown instead.
    text = content.decode("cp1252", errors="surrogateescape")
    if re.search("[\udc80-\udcff]", text):
        raise ValueError("it is neither Unicode nor Windows-1252: name its encoding")
    words = dict.fromkeys(re.findall(r"\w*[^\x00-\x7f]+\w*", text))
    warn(f"read as Windows-1252; if {listing(words, 3)} looks wrong, name the file's encoding", DataWarning)
    return text


def _split(text: str, delimiter: str, most: int | None = None) -> list[Row]:
    if delimiter == " ":
        text = re.sub(r"(?m)^ +| +(?=\r?$)", "", text)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    for cells in reader:
        rows.append((reader.line_num, list(cells)))
        if len(rows) == most:
            break
    return rows


def _text_rows(text: str, delimiter: str | None) -> tuple[list[Row], str]:
    if declared := re.match(r'"?sep=(.)"?[ \t]*(?=[\r\n])', text, re.IGNORECASE):
        delimiter, text = delimiter or declared[1], text[declared.end() :]
    if delimiter is not None and len(delimiter) != 1:
        raise ValueError(f"the delimiter must be one character or 'tab', not {delimiter!r}")

    def regularity(candidate: str) -> int:
        widths = Counter(len(cells) for _, cells in _split(text, candidate, 200) if len(cells) > 1)
        return max(widths.values(), default=0)

    if delimiter is None:
        # Commas come late: a file of semicolons and decimal commas splits evenly on both.
        scores = {candidate: regularity(candidate) for candidate in _DELIMITERS}
        best = max(scores.values())
        delimiter = next(candidate for candidate in _DELIMITERS if scores[candidate] >= 0.75 * best)
        if best == 0 and regularity(" ") >= min(len(text.split("\n")) - 1, 200):
            delimiter = " "
    return _split(text, delimiter), delimiter


def _cell_value(cell: Any) -> Any:
    """A code such as 02139 is stored as a number, and only the cell's format holds its zero."""
    value = cell.value
    if type(value) is int and value >= 0 and re.fullmatch("00+", shown := cell.number_format or ""):
        return str(value).zfill(len(shown))
    return value


def _sheet_rows(content: bytes, sheet: str | None) -> list[Row]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    filled: dict[str, list[Any]] = {}
    for page in book.worksheets:
        page.reset_dimensions()
        rows = [list(map(_cell_value, cells)) for cells in page.iter_rows()]
        if any(cell is not None for cells in rows for cell in cells):
            width = max(map(len, rows))
            filled[page.title] = [cells + [None] * (width - len(cells)) for cells in rows]
    if sheet is None and len(filled) == 1:
        (sheet,) = filled
    if sheet not in filled:
        raise ValueError(f"name one of its sheets with data ({listing(filled) or 'there are none'})")
    return list(enumerate(filled[sheet], 1))
