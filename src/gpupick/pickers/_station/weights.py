"""The fitted weights of `auto`, and their file.

Format 1 is a NumPy .npz archive without pickles. It holds `gpupick_weights`, the format's number; one
float16 array for each layer, with a row for each input and then one of biases; and `delays`, the seconds
that are added to P and to S picks at the default band.
"""

import hashlib
import io
import os
import zipfile
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from pathlib import Path

import numpy as np

from gpupick._errors import GpupickError
from gpupick.pickers._station.refinement import REFINER_LAYERS
from gpupick.pickers._station.scorer import SCORER_LAYERS

FORMAT = 1
_MARK = "gpupick_weights"
_SHAPES = {name: (n_in + 1, n_out) for name, (n_in, n_out) in (SCORER_LAYERS | REFINER_LAYERS).items()}
_SHAPES["delays"] = (2,)  # type: ignore[assignment]
# A hundred times what the format needs, so that a waveform archive given by mistake is not read whole.
_MOST_BYTES = 8_000_000
# Twice what a fit can find.
_LONGEST_DELAY_S = 1.0


class Weights:
    """It holds the numbers and not a path, so it reaches workers that cannot see the file.

    It is no dataclass, which a picker's `model_dump` would take apart.
    """

    def __init__(self, sha256: str, layers: Mapping[str, np.ndarray], delays: tuple[float, float]) -> None:
        self.sha256, self.layers, self.delays = sha256, layers, delays

    def __repr__(self) -> str:
        return f"sha256:{self.sha256}"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Weights) and self.sha256 == other.sha256

    def __hash__(self) -> int:
        return hash(self.sha256)


@cache
def shipped_weights() -> Weights:
    return decoded(files(__package__).joinpath("shipped.weights").read_bytes(), "gpupick's own weights file")


def read_weights(path: str | os.PathLike[str]) -> Weights:
    try:
        with Path(path).expanduser().open("rb") as file:
            content = file.read(_MOST_BYTES)
    except OSError as error:
        raise GpupickError(f"cannot read the weights file {path}: {error.strerror}") from error
    return decoded(content, str(path))


def encoded(layers: Mapping[str, np.ndarray], delays: tuple[float, float] = (0, 0)) -> bytes:
    """The content of a file. Equal weights give equal bytes."""
    arrays = {_MARK: np.array(FORMAT, "<i4"), "delays": np.array(delays, "<f8")}
    arrays |= {name: layers[name].astype("<f2") for name in SCORER_LAYERS | REFINER_LAYERS}
    content = io.BytesIO()
    np.savez(content, **arrays)  # type: ignore[arg-type]
    return content.getvalue()


def decoded(content: bytes, name: str) -> Weights:
    """`name` is what errors call the file."""
    if not content.startswith(b"PK") or _MARK.encode() not in content:
        raise GpupickError(f"{name} is not a weights file; `gpupick fit` makes one")
    try:
        arrays = _arrays(content)
    except Exception as error:  # zipfile and NumPy fail in many ways on damaged bytes.
        raise _damaged(name, str(error) or type(error).__name__) from error
    if arrays[_MARK] != FORMAT:
        raise GpupickError(
            f"{name} has weights format {arrays[_MARK]}, and this gpupick reads format {FORMAT}; "
            "upgrade gpupick"
        )
    for key, shape in _SHAPES.items():
        if key not in arrays or arrays[key].shape != shape or arrays[key].dtype.kind != "f":
            raise _damaged(name, f"it has no array {key!r} of shape {shape}")
        if not np.isfinite(arrays[key]).all():
            raise _damaged(name, f"{key!r} is not finite")
    if np.abs(arrays["delays"]).max() > _LONGEST_DELAY_S:
        raise _damaged(name, "a delay is too long")
    layers = {key: np.ascontiguousarray(arrays[key], np.float32) for key in SCORER_LAYERS | REFINER_LAYERS}
    p_delay, s_delay = arrays["delays"].tolist()
    return Weights(hashlib.sha256(content).hexdigest(), layers, (p_delay, s_delay))


def _arrays(content: bytes) -> dict[str, np.ndarray]:
    """Each member is read to its end, because only then is its checksum tested."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
            raise ValueError("it is too large")
        members = {name.removesuffix(".npy"): archive.read(name) for name in archive.namelist()}
    arrays = {name: np.load(io.BytesIO(member), allow_pickle=False) for name, member in members.items()}
    if _MARK not in arrays or arrays[_MARK].shape or arrays[_MARK].dtype.kind != "i":
        raise ValueError("it has no format number")
    return arrays


def _damaged(name: str, cause: str) -> GpupickError:
    return GpupickError(f"{name} is damaged ({cause}); copy it again, or make another with `gpupick fit`")
