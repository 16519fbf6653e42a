"""Names and numbers from the cells of a text table."""

import pandas as pd

from gpupick._errors import GpupickError, warn
from gpupick._tables.plain_csv import unguard

_BLANKS = ["", "-", "na", "n/a", "#n/a", "nan", "nat", "none", "null"]


def is_blank(cells: pd.Series) -> pd.Series:
    """Where a cell that should hold a number or a time says that there is none."""
    return cells.isna() | cells.str.lower().isin(_BLANKS)


def refuse(cells: pd.Series, bad: pd.Series, cause: str) -> None:
    """Raise for the first cell that is `bad`, if any, naming its place and its value."""
    if bad.any():
        first = bad.to_numpy().argmax()
        place = f"{cells.index.name or 'row'} {cells.index[first]}"
        raise GpupickError(f"{place}: {cells.name} {str(cells.iloc[first])!r} {cause}")


def parse_text(cells: pd.Series) -> pd.Series:
    """Names as they were before a spreadsheet, or the guard against one, wrapped them."""
    if cells.attrs.get("code_page") and (foreign := cells[cells.str.contains(r"[^\x00-\x7f]")]).size:
        warn(
            f"the file is not Unicode, so {cells.name} {foreign.iloc[0]!r} was read as Windows-1252; "
            "if that looks wrong, save the file as UTF-8"
        )
    return unguard(cells).str.replace(r'^="(.*)"$', r"\1", regex=True)


def parse_numbers(cells: pd.Series, whole: bool = False) -> pd.Series:
    """Floats with a decimal point or comma, NaN where blank; or, if `whole`, integers."""
    text = cells.mask(is_blank(cells), "nan").str.replace("\u2212", "-")
    text = text.str.replace("[ '\u00a0\u202f\u2019](\\d{3})", r"\1", regex=True)
    text = _ungrouped(text, ",." if whole else _thousands_mark(cells, text)).str.replace(",", ".")
    valid = text.str.fullmatch(r"(?i)[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|inf)")
    refuse(cells, ~valid, "is not a number")
    if text.str.fullmatch(r"-?\d{1,18}").all():
        return text.astype("int64")
    numbers = text.astype("float64")
    if whole:
        refuse(cells, numbers % 1 != 0, "is not a whole number")
    return numbers


def _thousands_mark(cells: pd.Series, text: pd.Series) -> str:
    """The character that groups digits in this column, or '' if none does."""
    if text.str.contains(r"\..*,|\..*\.").any():
        return "."
    if not text.str.contains(",").any():
        return ""
    grouped = text.str.fullmatch(_grouped_by(","))
    if text.str.contains(r",.*[.,]").any():
        return ","
    if cells.attrs.get("delimiter") != ";" and grouped.equals(text.str.contains(",")):
        refuse(cells, grouped, "is ambiguous; write it with a decimal point and no thousands mark")
    return ""


def _ungrouped(text: pd.Series, marks: str) -> pd.Series:
    for mark in marks:
        text = text.mask(text.str.fullmatch(_grouped_by(mark)), text.str.replace(mark, ""))
    return text


def _grouped_by(mark: str) -> str:
    decimal = "," if mark == "." else "."
    return rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[{decimal}]\d*)?"
