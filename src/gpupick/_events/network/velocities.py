"""The `velocities` setting, as layers of constant speed."""

import os
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpupick._errors import GpupickError
from gpupick._tables.cells import parse_numbers
from gpupick._tables.columns import require_columns
from gpupick._tables.delimited import column_name, read_delimited
from gpupick._tables.reading import existing_file

_COLUMNS = ["depth", "vp", "vs"]
_FASTEST_KM_S = 15.0  # nothing in the Earth is faster, so more is in m/s
_DEEPEST_KM = 800.0  # likewise for earthquakes, and metres


class Layers(NamedTuple):
    top: np.ndarray  # km below sea level. The first layer also goes on upward, and the last downward.
    speeds: np.ndarray  # (layer, phase), km/s

    def mean_speeds(self, top: float, bottom: float) -> np.ndarray:
        """Of P and S, straight down between two depths."""
        layer = np.searchsorted(self.top[1:], np.linspace(top, bottom), "right")
        return 1 / (1 / self.speeds[layer]).mean(axis=0)

    def as_setting(self) -> Any:
        """In a form that `layers_of` takes, and that JSON keeps."""
        if len(self.top) == 1:
            return self.speeds[0].tolist()
        return dict(zip(_COLUMNS, [self.top.tolist(), *self.speeds.T.tolist()], strict=True))


CRUST = Layers(np.array([0.0]), np.array([[6.0, 3.5]]))
SLOW_GROUND = Layers(np.array([0.0]), np.array([[4.0, 2.1]]))
CRUST_AND_MANTLE = Layers(np.array([0.0, 35.0]), np.array([[6.0, 3.5], [8.0, 4.5]]))


def layers_of(velocities: Any) -> Layers:
    if isinstance(velocities, str | os.PathLike):
        velocities = _read_model(velocities)
    try:
        if isinstance(velocities, pd.DataFrame | dict):
            table = pd.DataFrame(velocities).rename(columns=column_name)
            require_columns(table, _COLUMNS, "the velocity model")
            rows = table[_COLUMNS].to_numpy(float)
        else:
            vp, vs = velocities
            rows = np.array([[0, vp, vs]], float)
    except GpupickError:
        raise
    except (TypeError, ValueError):
        raise GpupickError(
            "velocities must be (vp, vs) in km/s, such as (6.0, 3.5), or a table of layers with depth, vp "
            f"and vs; not {velocities!r}"
        ) from None
    return _checked(rows)


def _checked(rows: np.ndarray) -> Layers:
    if not len(rows):
        raise GpupickError("the velocity model has no layers")
    for depth, vp, vs in rows:
        if not 0 < vs < vp:
            raise GpupickError(f"velocities need 0 < vs < vp, and have vp={vp:g} and vs={vs:g}")
        if vp > _FASTEST_KM_S:
            raise GpupickError(f"velocities are in km/s; for {vp:g} m/s write {vp / 1000:g}")
        if not abs(depth) < _DEEPEST_KM:
            raise GpupickError(f"a layer's depth is its top in km below sea level, and cannot be {depth:g}")
    if (np.diff(rows[:, 0]) <= 0).any():
        raise GpupickError("the velocity model needs one row for each layer, with the depths rising")
    return Layers(rows[:, 0], rows[:, 1:])


def _read_model(path: str | os.PathLike[str]) -> pd.DataFrame:
    cells = read_delimited(existing_file(path), lambda names: set(_COLUMNS) <= set(names))
    if cells is None:
        raise GpupickError(f"{path} is not a CSV table with the columns depth, vp and vs")
    try:
        return pd.DataFrame({name: parse_numbers(cells[name]) for name in _COLUMNS})
    except GpupickError as error:
        raise GpupickError(f"{path}, {error}") from None
