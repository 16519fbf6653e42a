"""Text tables as people save them: any common encoding and delimiter, with titles and empty rows."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path

import pandas as pd

from gpupick._errors import GpupickError

_DELIMITERS = ",;\t| "
_MAX_TITLE_LINES = 100
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a\0"))
# A spreadsheet's error, such as #N/A or #DIV/0!, is a cell and no comment.
_COMMENT = re.compile(r"```|#(?!N/A$|[A-Z/0]+[!?]$)")
_REMARK = re.compile(r"[(\[](.*)[)\]]")


def column_name(heading: object) -> str:
    """A heading in lower case with underscores, without its remark: ' Pick Time (UTC)' is 'pick_time'."""
    return "_".join(re.findall(r"[^\W_]+", _REMARK.sub("", str(heading)).lower()))


def column_remarks(headings: Iterable[object]) -> dict[str, str]:
    """What each heading says in brackets, by column name."""
    return {column_name(heading): match[1] for heading in headings if (match := _REMARK.search(str(heading)))}


def read_delimited(path: Path, is_header: Callable[[list[str]], bool]) -> pd.DataFrame | None:
    """The cells under the first line whose column names satisfy `is_header`, or None without one.

    Cells are stripped text, and the index is the line number. `attrs` holds the `delimiter`, the
    headings' `remarks`, and `code_page`: whether the encoding had to be assumed.
    """
    text, code_page = _decode(path.read_bytes())
    lines = io.StringIO(text.translate(_INVISIBLE), newline=None)
    for number, line in enumerate(islice(lines, _MAX_TITLE_LINES), 1):
        for delimiter in _DELIMITERS:
            headings = _headings(line, delimiter)
            if is_header([column_name(heading) for heading in headings]):
                cells = _table(headings, _rows(lines, delimiter, number, headings, path), path)
                cells.attrs = {
                    "delimiter": delimiter,
                    "remarks": column_remarks(headings),
                    "code_page": code_page,
                }
                return cells
    return None


def _decode(raw: bytes) -> tuple[str, bool]:
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
    if encoding is None and b"\0" in raw[:64]:
        encoding = "utf-16-be" if raw[:64:2].count(0) > raw[1:64:2].count(0) else "utf-16-le"
    try:
        return raw.decode(encoding or "utf-8"), False
    except UnicodeError:
        return raw.decode(encoding or "cp1252", errors="replace"), True


def _headings(line: str, delimiter: str) -> list[str]:
    try:
        fields = next(csv.reader([line.lstrip("# ")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [field.strip() for field in fields]


def _rows(
    lines: Iterable[str], delimiter: str, header_line: int, headings: list[str], path: Path
) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    width = max(index for index, heading in enumerate(headings, 1) if heading)
    try:
        for fields in reader:
            cells = [field.strip() for field in fields]
            if not any(cells) or _COMMENT.match(cells[0]) or cells == headings:
                continue
            if len(cells) < width or any(cells[len(headings) :]):
                raise csv.Error(
                    f"{len(cells)} field(s) under {width} headings: {delimiter.join(cells)[:80]!r}"
                )
            yield header_line + reader.line_num, cells[:width]
    except csv.Error as error:
        raise GpupickError(f"{path}, line {header_line + reader.line_num}: {error}") from None


def _table(headings: list[str], rows: Iterable[tuple[int, list[str]]], path: Path) -> pd.DataFrame:
    numbered = dict(rows)
    names = {index: name for index, heading in enumerate(headings) if (name := column_name(heading))}
    if len(set(names.values())) < len(names):
        raise GpupickError(f"{path} has two columns of the same name among: {', '.join(headings)}")
    columns = {name: [cells[index] for cells in numbered.values()] for index, name in names.items()}
    return pd.DataFrame(columns, index=pd.Index(list(numbered), name="line"), dtype="str")
