"""`gpupick.fit`: from waveforms and a bulletin to a weights file."""

import os
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gpupick._compare.sources import Source, load_arrivals
from gpupick._engine.backend_choice import choose_backend
from gpupick._engine.blocks import MODES
from gpupick._engine.progress import Progress
from gpupick._engine.recording import Recording
from gpupick._errors import GpupickError, require, unknown, warn
from gpupick._fit.bulletin import locate, read_windows, withhold
from gpupick._fit.report import FitReport
from gpupick._fit.scoring import scores
from gpupick._io.fibre import along_fibre
from gpupick._io.inputs import as_recordings
from gpupick._io.problems import report
from gpupick._io.sources.selection import Selection
from gpupick._schema import PHASES
from gpupick._tables.atomic import atomic_file, check_writable
from gpupick.pickers._station.picker import StationPicker
from gpupick.pickers._station.scale import speed
from gpupick.pickers._station.weights import decoded

# Fewer picks than this cannot even measure a bias.
_FEWEST_PICKS = 16


def fit(
    data: Any,
    reference: Source,
    path: str | os.PathLike[str],
    *,
    mode: str = "continuous",
    select: str | slice | Sequence[str | slice] | None = None,
    start: Any = None,
    end: Any = None,
    stations: Any = None,
    storage_options: Mapping[str, Any] | None = None,
    sampling_rate: float | None = None,
    backend: str = "auto",
    strain_rate: bool = False,
    remove_common_mode: bool = False,
    strict: bool = False,
    dayfirst: bool | None = None,
    overwrite: bool = False,
    progress: bool = True,
    **parameters: Any,
) -> FitReport:
    """Adapt the weights of `auto` to a network's own bulletin.

    A few hundred reviewed picks are enough, and the fit takes under a minute on one core. The bulletin
    may be incomplete, hold some wrong picks and have a bias of its own, which the new weights adopt.
    A quarter of its events are withheld to score the result. Only windows around the picks are read.
    It needs PyTorch, from the `fit` extra; picking with the file, by `pick(data, weights=path)`, does not.

    Parameters
    ----------
    data
        The waveforms, in any form that `pick` takes.
    reference
        The bulletin, in any form that `compare` takes.
    path
        The weights file to write, such as "ours.weights".
    mode, select, start, end, stations, storage_options, sampling_rate
        As for `pick`.
    strain_rate, remove_common_mode, strict
        Likewise.
    backend
        As for `pick`, for the scores. The fit itself runs on the CPU.
    dayfirst
        As for `compare`.
    overwrite
        Whether to replace `path` if it exists.
    progress
        Whether to show the time left.
    **parameters
        `band` in Hz and `threshold`, as you will pick with them, and `weights` to start from an earlier
        fit in place of the shipped ones.

    Returns
    -------
    FitReport
        With the scores `before` and `after` on the withheld events, whether the fit `gained`, and the
        bulletin's `bias` in seconds. A fit that gained nothing, or had few picks, also warns.

    Examples
    --------
    >>> import gpupick
    >>> data, bulletin = gpupick.synthetic.earthquakes(12, 600, n_events=12)
    >>> report = gpupick.fit(data, bulletin, "ours.weights")
    >>> report.n_fitted, report.n_withheld
    (216, 72)
    >>> picks = gpupick.pick(data, weights="ours.weights")
    """
    path, picker = Path(path).expanduser(), StationPicker(**parameters)
    if mode not in MODES:
        raise unknown("mode", mode, MODES)
    options = {"mode": mode, "backend": choose_backend(backend)}
    check_writable(path, overwrite)
    require("torch", "fit", "gpupick.fit")
    from gpupick._fit.adapting import adapted, n_steps

    arrivals = load_arrivals(reference, "reference", dayfirst)
    _check_enough(len(arrivals), len(arrivals))
    selection = Selection(select, start, end, stations, storage_options)
    recordings, problems = as_recordings(
        data, sampling_rate, strict=strict, events=mode == "event", selection=selection
    )
    recordings = [
        along_fibre(each, strain_rate, remove_common_mode) for each in _suited(picker, recordings, strict)
    ]
    rng = np.random.default_rng(0)
    with closing(Progress(n_steps(), 0, progress, counted="steps")) as meter:
        labels = withhold(rng, locate(arrivals, recordings), picker.band)
        windows, failures = read_windows(rng, labels, recordings, picker.band)
        report([*problems, *failures], strict)
        used = pd.concat([labels[:0], *(each.labels[each.labels["central"]] for each in windows)])
        n_used, n_fitted = used["pick"].nunique(), used.loc[~used["withheld"], "pick"].nunique()
        _check_enough(n_used, len(arrivals))
        content = adapted(rng, picker, windows, options, lambda n: meter.advance(n, n_fitted))
    weights = decoded(content, str(path))
    with atomic_file(path, overwrite) as file:
        file.write(content)
    before, after = (
        scores(each, windows, options) for each in (picker, picker.model_copy(update={"weights": weights}))
    )
    bias = {phase: delay / speed(picker.band) for phase, delay in zip(PHASES, weights.delays, strict=True)}
    outcome = FitReport(path, weights.sha256, before, after, n_fitted, len(arrivals) - n_used, bias)
    for caution in outcome.cautions:
        warn(caution)
    return outcome


def _suited(picker: StationPicker, recordings: list[Recording], strict: bool) -> list[Recording]:
    """Those whose rate and length suit the band. If none does, or `strict`, that is an error."""
    suited, refusals = [], []
    for recording in recordings:
        try:
            picker._check(recording.sampling_rate, recording.samples.shape[2])
            suited.append(recording)
        except GpupickError as error:
            refusals.append(error)
    if refusals and (strict or not suited):
        raise refusals[0]
    if refusals:
        warn(f"left out {len(refusals)} of {len(recordings)} recordings, because {refusals[0]}")
    return suited


def _check_enough(n_usable: int, n_given: int) -> None:
    if n_usable < _FEWEST_PICKS:
        counted = f"has {n_given}" if n_usable == n_given else f"has {n_given}, of which {n_usable} have data"
        raise GpupickError(
            f"too few picks to fit: the reference {counted}. "
            f"A fit needs {_FEWEST_PICKS}, and a few hundred are better"
        )
