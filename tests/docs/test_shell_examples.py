"""Every `gpupick ...` line of the manual runs, in a folder that holds the inputs which it names."""

import re
import shlex
from functools import cache, partial
from pathlib import Path

import distributed
import pandas as pd
import pytest
from support.archives import START, trace, write_prodml, write_traces
from support.manual import NOTEBOOKS, PAGES, SHELL, blocks

from gpupick import associate, synthetic, write
from gpupick._cli import main, make_parser
from gpupick._cli.options import with_both_corners

COMMANDS = [
    pytest.param(shlex.split(line, comments=True)[1:], id=f"{page.name}:{block.line + number}")
    for page in PAGES + NOTEBOOKS
    for block in blocks(page, SHELL)
    for number, line in enumerate(block.code.replace("\\\n", " ").splitlines(), 1)
    if line.startswith("gpupick ")
]


@cache
def generated(fibre):
    """An event on a fibre or on stations, and its onsets."""
    data, onsets = synthetic.das_section(320, 35, sampling_rate=50) if fibre else synthetic.earthquakes(4, 35)
    return data.compute(), onsets


def write_waveforms(pattern, fibre):
    """Files that the path or glob `pattern` finds."""
    data, _ = generated(fibre)
    path = Path(re.sub(r"[*?]+", "a", pattern))
    if not path.suffix:
        path /= "a.h5" if fibre else "a.mseed"
    at = (data.time[0].values - START) / pd.Timedelta("1s")
    if fibre:
        write_prodml(path, data.values, at, rate=50.0, spacing=10.0)
    else:
        names = [f"{station}.HH{component}" for station in data.station.values for component in "ZNE"]
        write_traces(path, *map(trace, data.values.reshape(len(names), -1), names, [at] * len(names)))


def prepare(args):
    paths = getattr(args, "paths", None) or getattr(args, "data", None) or []
    paths = [paths] if isinstance(paths, str) else paths
    fibre = not any(re.search("mseed|stations|sds", path) for path in paths)
    for path in paths:
        write_waveforms(path, fibre)
    for table in filter(None, (getattr(args, name, None) for name in ("picks", "reference"))):
        Path(table).parent.mkdir(parents=True, exist_ok=True)
        write(generated(fibre)[1], table)
    if getattr(args, "event", None) is not None:
        write(associate(generated(fibre)[1]), args.picks, overwrite=True)
    if getattr(args, "output", None):
        Path(args.output).parent.mkdir(parents=True, exist_ok=True)


@pytest.mark.parametrize("words", COMMANDS)
def test_a_command_runs(words, capsys, monkeypatch):
    words = [word.lstrip("~/") for word in words]  # Every path is inside the test's folder.
    args = make_parser().parse_args(with_both_corners(words))
    if getattr(args, "scheduler", None):
        pytest.skip("the command is only parsed: it needs a running scheduler")
    if getattr(args, "gpus", False) or getattr(args, "backend", None) == "cuda":
        pytest.skip("the command is only parsed: it needs a GPU")
    # A worker process takes seconds to start, so here the workers are threads.
    cluster = partial(distributed.LocalCluster, processes=False, protocol="tcp")
    monkeypatch.setattr(distributed, "LocalCluster", cluster)
    prepare(args)
    assert main(words) == 0
    assert "warning" not in capsys.readouterr().err
    assert not getattr(args, "output", None) or Path(args.output).stat().st_size > 0
