"""Telling when two tables mean the same station."""

from unicodedata import normalize

import pandas as pd

from gpupick._errors import GpupickError


def station_keys(picks: pd.Series, reference: pd.Series) -> pd.Series:
    """A key for each name in `picks`, then in `reference`, that is equal for the same station.

    Names are STA, NET.STA, NET.STA.LOC or NET.STA.LOC.CHA, in any letter case. The channel is
    ignored, and so is a network or location that one of the tables never gives.
    """
    tables = [_codes(picks), _codes(reference)]
    shared = [part for part in ("network", "location") if all(codes[part].ne("").any() for codes in tables)]
    if "network" not in shared:
        for codes in tables:
            _require_one_network(codes)
    # Spreadsheets turn 00066 into 66, and location 00 into 0.
    for part in ("station", "location"):
        short = [codes[part].str.replace(r"^0+(\d+)$", r"\1", regex=True) for codes in tables]
        if all(new.nunique() == codes[part].nunique() for new, codes in zip(short, tables, strict=True)):
            tables = [codes.assign(**{part: new}) for new, codes in zip(short, tables, strict=True)]
    keys = [
        dict(zip(codes.index, map(".".join, codes[["station", *shared]].to_numpy()), strict=True))
        for codes in tables
    ]
    return pd.concat(
        [picks.map(keys[0]).astype("str"), reference.map(keys[1]).astype("str")], ignore_index=True
    )


def _codes(names: pd.Series) -> pd.DataFrame:
    rows = {name: _split(name) for name in names.unique()}
    return pd.DataFrame(list(rows.values()), list(rows), ["network", "station", "location"], dtype="str")


def _split(name: str) -> tuple[str, str, str]:
    parts = [part.strip() for part in normalize("NFC", name).upper().split(".")]
    network, station, location = ("", parts[0], "") if len(parts) == 1 else [*parts, ""][:3]
    return network, station, location.strip("-")


def _require_one_network(codes: pd.DataFrame) -> None:
    places = codes.drop_duplicates(["network", "station"])
    for station in places["station"][places["station"].duplicated()]:
        networks = ", ".join(places["network"][places["station"] == station])
        raise GpupickError(
            f"station {station} is in the networks {networks}, and the other table names no network; "
            "write its stations as NET.STA"
        )
