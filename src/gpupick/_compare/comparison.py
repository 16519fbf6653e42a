"""Scores of a pick table against a reference."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.figure import Figure, FigureBase

from gpupick._compare.histogram import histogram_figure, histogram_text
from gpupick._compare.matching import match
from gpupick._compare.sources import Source, load_arrivals
from gpupick._compare.stations import station_keys
from gpupick._errors import GpupickError, warn
from gpupick._schema import PHASES

_WITHIN = (0.1, 0.5, 1.0)
_MAX_TOLERANCE = 86400


@dataclass(frozen=True, repr=False, eq=False)
class Comparison:
    """What `compare` found. Printing it gives the summary and a histogram of the residuals.

    Attributes
    ----------
    summary : pandas.DataFrame
        One row per phase. `reference`, `picks` and `matched` are counts; `precision` is matched
        over picks and `recall` matched over reference; `bias` and `spread` are the mean and the
        standard deviation of the residuals, in seconds; `within_0.1s`, `within_0.5s` and
        `within_1s` are the shares of the reference with a pick that near, whatever the tolerance.
    matches : pandas.DataFrame
        `station`, `phase`, `time`, `reference_time` and `residual` (pick minus reference, in
        seconds), under the index of the picks.
    missed, extra : pandas.DataFrame
        `station`, `phase` and `time` of the unmatched reference and of the unmatched picks, each
        under its own index.
    tolerance : float
        In seconds.
    """

    summary: pd.DataFrame
    matches: pd.DataFrame
    missed: pd.DataFrame
    extra: pd.DataFrame
    tolerance: float

    def plot(self, figure: FigureBase | None = None) -> Figure:
        """The histogram of the residuals, in a new matplotlib figure or in the given (sub)figure."""
        return histogram_figure(self.matches, self.tolerance, figure)

    def __repr__(self) -> str:
        scores = self.summary.reset_index().to_string(index=False, float_format="{:.3f}".format, na_rep="-")
        histogram = histogram_text(self.matches, self.tolerance)
        return f"Matched within {self.tolerance:g} s; bias and spread in seconds\n{scores}\n\n{histogram}"


def compare(
    picks: Source, reference: Source, *, tolerance: float = 0.5, dayfirst: bool | None = None
) -> Comparison:
    """Match picks one to one with a reference, such as analysts' picks, and score them.

    A pair has the same station and phase. As many pairs as possible are made and, among those
    choices, the closest.

    Parameters
    ----------
    picks, reference
        Each a DataFrame, an ObsPy Catalog, or the path of a CSV file, a Parquet file or any
        catalogue that ObsPy reads. A table has the columns `station`, `phase` and `time`, or those
        of SeisBench, PhaseNet, GaMMA or PyOcto. Pg, Pn and Pb count as P, and likewise for S.
        Times without a zone are UTC. A pick that the reference lists twice counts once.
    tolerance
        Largest difference between a pair, in seconds.
    dayfirst
        Whether 01/02/2024 is in February (True) or January (False). By default such a date is an
        error, unless another date in the column settles the order.

    Returns
    -------
    Comparison
        With `summary` (per phase: precision, recall, bias, spread and the shares within 0.1, 0.5
        and 1 s), `matches` (with each `residual` in seconds), `missed`, `extra` and `plot()`.

    Examples
    --------
    >>> from gpupick import synthetic
    >>> _, onsets = synthetic.earthquakes(n_stations=4)
    >>> compare(onsets[:6], onsets).summary["recall"].to_dict()
    {'P': 0.75, 'S': 0.75}
    """
    if not 0 <= tolerance <= _MAX_TOLERANCE:
        raise GpupickError(f"tolerance={tolerance} must be from 0 to {_MAX_TOLERANCE} seconds, such as 0.5")
    ours = load_arrivals(picks, "picks", dayfirst)
    theirs = load_arrivals(reference, "reference", dayfirst)
    both = _pooled(ours, theirs)
    _warn_if_unrelated(both)
    pairs = {reach: _pairs(both, reach) for reach in {tolerance, *_WITHIN}}

    columns = ["station", "phase", "time"]
    paired_picks, paired_references = pairs[tolerance].T
    matches = both.iloc[paired_picks][columns].assign(reference_time=both["time"].array[paired_references])
    matches["residual"] = (matches["time"] - matches["reference_time"]) / pd.Timedelta(seconds=1)
    alone = both[~np.isin(np.arange(len(both)), pairs[tolerance])]
    missed, extra = alone.loc[~alone["is_pick"], columns], alone.loc[alone["is_pick"], columns]
    return Comparison(_summary(both, matches, pairs), matches, missed, extra, tolerance)


def _pooled(picks: pd.DataFrame, reference: pd.DataFrame) -> pd.DataFrame:
    """Both tables in one, with the station's `key` and `is_pick`."""
    both = pd.concat([picks.assign(is_pick=True), reference.assign(is_pick=False)])
    both["key"] = station_keys(picks["station"], reference["station"]).array
    # Analysts mark one S on both horizontals.
    return both[both["is_pick"].to_numpy() | ~both.duplicated(["is_pick", "key", "phase", "time"]).to_numpy()]


def _pairs(both: pd.DataFrame, tolerance: float) -> np.ndarray:
    groups = both.groupby(["key", "phase"]).ngroup().to_numpy()
    pairs = match(groups, both["time"].astype("int64").to_numpy(), both["is_pick"].to_numpy(), tolerance)
    return pairs[pairs[:, 0].argsort()]


def _summary(both: pd.DataFrame, matches: pd.DataFrame, pairs: dict[float, np.ndarray]) -> pd.DataFrame:
    def count(rows: pd.DataFrame) -> pd.Series:
        return rows["phase"].value_counts().reindex(PHASES, fill_value=0)

    n_reference, n_picks, n_matched = (
        count(both[~both["is_pick"]]),
        count(both[both["is_pick"]]),
        count(matches),
    )
    residuals = matches.groupby("phase")["residual"]
    scores = {
        "reference": n_reference,
        "picks": n_picks,
        "matched": n_matched,
        "precision": n_matched / n_picks,
        "recall": n_matched / n_reference,
        "bias": residuals.mean(),
        "spread": residuals.std(ddof=0),
        **{f"within_{reach:g}s": count(both.iloc[pairs[reach][:, 1]]) / n_reference for reach in _WITHIN},
    }
    return pd.DataFrame(scores, pd.Index(PHASES, name="phase"))


def _warn_if_unrelated(both: pd.DataFrame) -> None:
    """Scores of zero usually come from other station names or another clock, so say which."""
    picks, reference = both[both["is_pick"]], both[~both["is_pick"]]
    if picks.empty or reference.empty:
        return
    if set(picks["key"].unique()).isdisjoint(reference["key"].unique()):
        ours, theirs = (", ".join(table["station"].unique()[:3]) for table in (picks, reference))
        warn(f"no station is in both tables: the picks have {ours} and the reference has {theirs}")
    (first, last), (start, end) = (table["time"].agg(["min", "max"]) for table in (picks, reference))
    if max(first, start) > min(last, end) + pd.Timedelta(minutes=10):
        warn(f"the picks run from {first} to {last}, but the reference from {start} to {end}")
