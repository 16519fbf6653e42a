"""`auto` against itself: on more threads, on other shapes of input, from files, and on a GPU."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import inputs
import numpy as np
from numpy.testing import assert_array_equal
from pickers import RATE, picking
from timing import Race, Side

from gpupick._kernels.backends import why_absent

sys.path.append(str(Path(__file__).parents[2] / "tests"))
from support.archives import write_prodml


def same_picks(ours, theirs):
    assert_array_equal(ours[["trace", "sample"]], theirs[["trace", "sample"]])


def races():
    fibre, many = inputs.fibre()[0].to_numpy(), inputs.continuous()[0]
    usual = picking("trace-major, one thread", fibre)
    yield Race(picking("two threads", fibre, n_threads=2), usual, 1.7, same_picks)
    yield Race(picking("time-major input", np.asfortranarray(fibre)), usual, 0.7, same_picks)
    yield Race(
        picking("one trace of 24 h", many.ravel()), picking("the same samples as 48 traces", many), 0.7
    )
    ordinary = picking("ordinary data", many)
    yield Race(picking("amplitudes of 1e-30", many * np.float32(1e-30)), ordinary, 0.9)
    yield Race(picking("all zeros", np.zeros_like(many)), ordinary, 0.9)
    holed = many * (np.arange(many.shape[1]) // 6000 % 2).astype(np.float32)
    yield Race(picking("every other minute zero-filled", holed), ordinary, 0.9)
    if not why_absent("cuda"):
        import cupy

        wide = np.tile(fibre, (16, 1))
        yield Race(picking("GPU, with the copy", wide, backend="cuda", n_threads=2), usual, 1)
        yield Race(picking("GPU, without the copy", cupy.asarray(wide), backend="cuda"), usual, 1)


def file_races(gigabytes):
    """Files of ten minutes. Both sides are whole programs, so both pay for Python's start."""
    section = inputs.fibre()[0].to_numpy()
    n_files = max(round(gigabytes * 1e9 / section.nbytes), 1)
    with TemporaryDirectory() as name:
        archive, output = Path(name, "archive"), Path(name, "picks.parquet")
        archive.mkdir()
        for index in range(n_files):
            write_prodml(
                archive / f"{index:03}.h5", section, at=index * section.shape[1] / RATE, spacing=10.0
            )
        command = ["-m", "gpupick", "pick", archive, "-o", output, "--overwrite", "--backend", "native"]
        n_samples = n_files * section.size
        yield Race(
            Side(
                f"the command on {4 * n_samples / 1e9:.1f} GB of HDF5", partial(python, *command), n_samples
            ),
            Side(
                "a script: h5py, then `pick`",
                partial(python, Path(__file__).with_name("peers_h5py.py"), archive),
                n_samples,
            ),
            1 / 1.3,
        )


def python(*arguments):
    environment = os.environ | {"DASK_NUM_WORKERS": "1"}
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True, env=environment)
