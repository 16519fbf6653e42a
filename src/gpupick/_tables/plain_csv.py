"""CSV as gpupick writes it: UTF-8, commas, text in quotes, ISO times, and every digit of a float."""

import csv
import re
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from gpupick._schema import COLUMNS

_BATCH_ROWS = 100_000
_FIELD = re.compile(r'(?:^|,)("(?:[^"]|"")*"|[^,]*)')
# Spreadsheets run text that starts like this, quoted or not, unless an apostrophe comes first.
# Guarding apostrophes too keeps the step reversible.
_FORMULA = r"'*[=+\-@\t\r]"
_NEGATIVE_NUMBER = r"-\d+(?:\.\d+)?"


def write_csv(table: pd.DataFrame, file: BinaryIO) -> None:
    file.write((",".join(map(_heading, table.columns)) + "\n").encode())
    for start in range(0, len(table), _BATCH_ROWS):
        cells = [_cells(column) for _, column in table.iloc[start : start + _BATCH_ROWS].items()]
        lines = pc.binary_join_element_wise(*cells, ",", null_handling="replace")
        file.write(("\n".join(lines.to_pylist()) + "\n").encode())


def read_plain_csv(path: Path) -> pd.DataFrame | None:
    """The table, exactly; or None if the file is no longer as `write_csv` leaves it."""
    try:
        with path.open(encoding="utf-8", newline="") as file:
            names, first_row = next(csv.reader(file), []), _FIELD.findall(file.read(1 << 16))
        quoted = [name for name, field in zip(names, first_row, strict=False) if field.startswith('"')]
        if not {"station", "phase"} <= set(quoted) or names.count("time") != 1 or "time" in quoted:
            return None
        types = dict.fromkeys(quoted, "string") | {name: _arrow_type(name) for name in COLUMNS}
        options = pyarrow.csv.ConvertOptions(
            column_types=types, null_values=[""], strings_can_be_null=True, quoted_strings_can_be_null=False
        )
        parsing = pyarrow.csv.ParseOptions(newlines_in_values=True)
        arrow = pyarrow.csv.read_csv(path, parse_options=parsing, convert_options=options)
    except (UnicodeError, csv.Error, pa.ArrowInvalid):
        return None
    table = arrow.to_pandas()
    for field in arrow.schema:
        if field.name in quoted and pa.types.is_string(field.type):
            table[field.name] = unguard(table[field.name])
        elif pa.types.is_null(field.type):
            table[field.name] = np.nan
    return table.set_axis(unguard(table.columns.to_series()).tolist(), axis=1)


def unguard(text: pd.Series) -> pd.Series:
    """Text without the apostrophe that kept a spreadsheet from running it."""
    return text.mask(text.str.match("'" + _FORMULA, na=False), text.str[1:])


def _arrow_type(name: str) -> pa.DataType | str:
    return pa.timestamp("ns", "UTC") if name == "time" else COLUMNS[name]


def _heading(name: object) -> str:
    text = "'" * bool(re.match(_FORMULA, str(name))) + str(name)
    return text if text.isidentifier() else '"' + text.replace('"', '""') + '"'


def _cells(column: pd.Series) -> pa.Array:
    """The column as CSV fields, null where a value is missing."""
    if pd.api.types.is_datetime64_any_dtype(column):
        text = _as_text(pd.to_datetime(column, utc=True).dt.tz_localize(None).dt.as_unit("ns"))
        text = pc.replace_substring(text, " ", "T")
        return text if column.dt.tz is None else pc.binary_join_element_wise(text, "Z", "")
    if pd.api.types.is_float_dtype(column):
        # A point on whole numbers keeps the column a float when it is read back.
        return pc.replace_substring_regex(_as_text(column.astype("float64")), r"^(-?\d+)$", r"\1.0")
    if pd.api.types.is_numeric_dtype(column):
        return _as_text(column)
    text = column.astype("string")
    risky = text.str.match(_FORMULA, na=False) & ~text.str.fullmatch(_NEGATIVE_NUMBER, na=False)
    return _as_text('"' + text.mask(risky, "'" + text).str.replace('"', '""') + '"')


def _as_text(column: pd.Series) -> pa.Array:
    return pa.array(column).cast(pa.string())
