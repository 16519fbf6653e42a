"""Archives whose names say what a file holds, so that an unwanted one need not be opened."""

import re
from datetime import date
from pathlib import PurePosixPath
from typing import NamedTuple

from gpupick._io.timing import clock

DAY = 86_400 * clock.NS
# The last record of a day's file runs on past midnight: by six minutes at most, at 20 Hz.
OVERHANG = 600 * clock.NS
PACKED = r"(?:\.(?:gz|bz2|xz))?$"
# SeisComP's SDS: YEAR/NET/STA/CHA.TYPE/NET.STA.LOC.CHA.TYPE.YEAR.DAY
SDS = re.compile(
    r"(?:^|/)(?P<cha>[^/.]+)\.(?P<type>[A-Z])/(?P<name>[^/.]*\.[^/.]+\.[^/.]*\.(?P=cha))\.(?P=type)"
    rf"\.(?P<year>\d{{4}})\.(?P<day>\d{{3}}){PACKED}"
)
# The same names in any folder, where the codes may come in another order, and folders of one day each.
DAY_FILE = re.compile(rf"/(?:[^/.]*\.){{4}}[A-Z]\.(?P<year>\d{{4}})\.(?P<day>\d{{3}}){PACKED}")
DAY_FOLDER = re.compile(r"/(?P<year>\d{4})/(?:(?P=year)[._])?(?P<day>\d{3})/[^/]*(?P=year)\.?(?P=day)[^/]*$")


class DayFile(NamedTuple):
    channel: str | None  # NET.STA.LOC.CHA, if the layout is known to give it
    year: int
    first: int  # midnight, in epoch nanoseconds

    def meets(self, period: clock.Period) -> bool:
        return period.meets(self.first - OVERHANG, self.first + DAY + OVERHANG)


def day_file(path: str) -> DayFile | None:
    match = SDS.search(path) or DAY_FILE.search(path) or DAY_FOLDER.search(path)
    if match is None or not (1900 < (year := int(match["year"])) < 2200 and 1 <= int(match["day"]) <= 366):
        return None
    return DayFile(match.groupdict().get("name"), year, _new_year(year) + (int(match["day"]) - 1) * DAY)


def unwanted_folder(path: str, period: clock.Period) -> str | None:
    """The largest folder above a day's file that holds a year or a day, all of it outside `period`."""
    day, folders = day_file(path), PurePosixPath(path).parts
    if day is None or day.meets(period):
        return None
    year_is_out = not period.meets(_new_year(day.year) - OVERHANG, _new_year(day.year + 1) + OVERHANG)
    if DAY_FOLDER.search(path):
        return path.rsplit("/", 2 if year_is_out else 1)[0]
    is_sds = day.channel is not None and folders[-5:-4] == (str(day.year),)
    return path.rsplit("/", 4)[0] if is_sds and year_is_out else None


def _new_year(year: int) -> int:
    return (date(year, 1, 1) - date(1970, 1, 1)).days * DAY
