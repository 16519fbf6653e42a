"""`gpupick.Catalog` and `gpupick.read_catalog`."""

import os
from typing import TYPE_CHECKING

from gpupick._tables.catalog_files import CatalogTables, read_tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure, FigureBase


class Catalog(CatalogTables):
    """Events and their picks, as `associate` and `read_catalog` give them. `write` saves one.

    Attributes
    ----------
    events : pandas.DataFrame
        One row per event: its number `event`, its `time`, the counts `n_p` and `n_s`, and a `score` from
        0 to 1. On a network, `time` is the origin's, with `latitude` and `longitude` (or `x` and `y` in
        metres) and `depth` in km below sea level. On a fibre it is the first arrival's, with its
        `distance`, the extent `distance_min` to `distance_max` in metres, `s_minus_p` in seconds, and
        `apparent_vp` and `apparent_vs` in km/s.
    picks : pandas.DataFrame
        All the picks, with their `event` and their `residual` in seconds; both are missing for a pick
        in no event.
    stations : pandas.DataFrame
        Each station's position and, on a network, its fitted `p_delay` and `s_delay` in seconds.
    settings : dict
        The settings that were given or derived.

    Examples
    --------
    >>> import gpupick
    >>> _, onsets = gpupick.synthetic.das_section(100, n_events=1)
    >>> gpupick.associate(onsets)
    <Catalog of 1 event, with 200 of 200 picks on 100 channels>
    """

    def __len__(self) -> int:
        return len(self.events)

    def __repr__(self) -> str:
        return f"<Catalog of {self._summary()}>"

    def plot(self, *, figure: "FigureBase | None" = None) -> "Figure":
        """Draw a map and a time line of a network's events, or a fibre's against distance and time.

        Parameters
        ----------
        figure
            A matplotlib figure or subfigure to draw into.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it; ``savefig`` writes it, with or without a screen.
        """
        from gpupick._events.overview import overview

        return overview(self, figure)

    def _summary(self) -> str:
        sensors = "channels" if self._on_line else "stations"
        return (
            f"{len(self):,} event{'s' * (len(self) != 1)}, with {self.picks['event'].count():,} of "
            f"{len(self.picks):,} picks on {len(self.stations):,} {sensors}"
        )


def read_catalog(path: str | os.PathLike[str]) -> Catalog:
    """Read a catalogue that `write` or ``gpupick associate`` saved as Parquet or CSV.

    Parameters
    ----------
    path
        The table of events, of this or any earlier release. The two files that were written beside it
        must still be there. If rows were deleted from it, their picks come back in no event.

    Returns
    -------
    Catalog

    Raises
    ------
    GpupickError
        If a file is missing, damaged, from another catalogue, or in the format of a later release.

    Examples
    --------
    >>> import gpupick, tempfile
    >>> _, onsets = gpupick.synthetic.das_section(100, n_events=1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     gpupick.write(gpupick.associate(onsets), f"{folder}/events.csv")
    ...     len(gpupick.read_catalog(f"{folder}/events.csv"))
    1
    """
    return Catalog(**vars(read_tables(path)))
