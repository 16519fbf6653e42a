"""Parquet pick files, which also carry how the picks were made."""

import json
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from gpupick._errors import GpupickError
from gpupick._version import __version__

# Raise this only when an older release would misread the file, and keep reading every earlier one.
FORMAT_VERSION = 1

_KEY = b"gpupick"


def is_parquet(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"PAR1"


def write_parquet(picks: pd.DataFrame, file: BinaryIO) -> None:
    attrs = json.loads(json.dumps(picks.attrs, default=_plain))
    picks = picks.copy(deep=False)
    picks.attrs = attrs
    table = pa.Table.from_pandas(picks, preserve_index=False)
    header = json.dumps({"format": FORMAT_VERSION, "written_by": __version__, "attrs": attrs})
    table = table.replace_schema_metadata({**table.schema.metadata, _KEY: header})
    pq.write_table(table, file, version="2.6", compression="zstd", write_page_checksum=True)


def read_parquet(path: Path) -> pd.DataFrame:
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            header = json.loads((file.schema_arrow.metadata or {}).get(_KEY, "{}"))
            readable = header.get("format", FORMAT_VERSION) <= FORMAT_VERSION
            table = file.read().to_pandas() if readable else None
    except (OSError, ValueError, pa.ArrowException) as error:
        raise GpupickError(f"{path} is a damaged or incomplete Parquet file: {error}") from error
    if table is None:
        raise GpupickError(
            f"{path} is in pick-file format {header['format']}, from gpupick {header.get('written_by')}; "
            f"this is gpupick {__version__}, which reads up to format {FORMAT_VERSION}. Upgrade gpupick."
        )
    table.attrs = header.get("attrs", {})
    return table


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)
