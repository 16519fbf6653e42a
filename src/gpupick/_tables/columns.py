"""What every stored pick table must hold, and the dtypes that it comes back with."""

from collections.abc import Iterable, Iterator

import pandas as pd

from gpupick._errors import GpupickError
from gpupick._schema import COLUMNS

ESSENTIAL = ("station", "phase", "time")


def require_columns(table: pd.DataFrame, names: Iterable[str], what: str) -> None:
    missing = [name for name in names if name not in table]
    if missing:
        present = ", ".join(map(str, table.columns)) or "none"
        raise GpupickError(f"{what} has no column {', '.join(missing)}; its columns are: {present}")


def conform(table: pd.DataFrame, what: str) -> pd.DataFrame:
    """A copy of `table` whose standard columns have their standard dtypes. Naive times are UTC."""
    require_columns(table, ESSENTIAL, what)
    if table.columns.has_duplicates:
        raise GpupickError(f"{what} has two columns named {table.columns[table.columns.duplicated()][0]!r}")
    for name in ESSENTIAL:
        if table[name].isna().any():
            raise GpupickError(f"{what} has {table[name].isna().sum()} row(s) without a {name}")
    if len(table) and pd.api.types.is_numeric_dtype(table["time"]):
        raise GpupickError(f"{what} has numbers for times; pandas.to_datetime(time, unit='s') converts them")
    table = table.reset_index(drop=True)
    for name in table.columns.intersection(list(COLUMNS)):
        try:
            if name == "time":
                table[name] = pd.to_datetime(table[name], utc=True, format="ISO8601")
            table[name] = table[name].astype(COLUMNS[name])
        except (TypeError, ValueError) as error:
            raise GpupickError(f"column {name} of {what} is not {COLUMNS[name]}: {error}") from error
    return table


def by_event(picks: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """The picks of each value of the `event` column, or all of them at once if there is none."""
    if "event" in picks:
        yield from (group for _, group in picks.groupby("event", dropna=False, observed=True))
    elif len(picks):
        yield picks
