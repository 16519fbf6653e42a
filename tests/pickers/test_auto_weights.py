"""The weights file: a stored format that picking reads without PyTorch."""

import hashlib
import io
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.signals import quakes

import gpupick

# Fitted on generated scenes alone. Every later release must read it, and pick with it as this one does.
FORMAT_1 = Path(__file__).with_name("format_1.weights")
P_TIMES = np.array([12.0, 15.37])


def pick(weights, x=None, **more):
    x = quakes(P_TIMES, duration=30, amplitude=5) if x is None else x
    return gpupick.pick(x, weights=weights, **{"sampling_rate": 100} | more)


def changed(folder, **arrays):
    """A copy of the file with these arrays replaced, or dropped where None."""
    with np.load(FORMAT_1, allow_pickle=False) as file:
        content = {name: array for name, array in (dict(file) | arrays).items() if array is not None}
    path, buffer = folder / "changed.weights", io.BytesIO()
    np.savez(buffer, **content)
    path.write_bytes(buffer.getvalue())
    return path


def test_format_1_picks_as_it_did_on_every_backend(backend):
    picks = pick(FORMAT_1, backend=backend)
    assert_allclose(picks["sample"] / 100, np.add.outer(P_TIMES, [0, 4]).ravel(), atol=0.1)
    assert_allclose(picks["score"], [0.991, 0.997, 1.0, 0.9985], atol=2e-3)


def test_the_file_decides_the_picks(tmp_path):
    deaf = np.zeros((49, 4), np.float16)
    deaf[-1, :2] = -9
    assert pick(changed(tmp_path, output=deaf)).empty


@pytest.mark.parametrize("factor", [1, 20])
def test_a_bias_moves_picks_and_nothing_that_is_measured(tmp_path, factor):
    settings = {
        "x": quakes(P_TIMES, duration=30),
        "sampling_rate": 100 * factor,
        "band": (factor, 45 * factor),
    }
    plain, biased = (
        pick(path, **settings) for path in (FORMAT_1, changed(tmp_path, delays=np.array([0.2, -0.07])))
    )
    assert_array_equal(biased["sample"] - plain["sample"], [20, -7, 20, -7])
    assert biased[["snr", "polarity", "amplitude"]].equals(plain[["snr", "polarity", "amplitude"]])


def test_attrs_record_the_hash_of_the_file():
    expected = f"sha256:{hashlib.sha256(FORMAT_1.read_bytes()).hexdigest()}"
    assert pick(FORMAT_1).attrs["parameters"]["weights"] == expected
    assert pick(None).attrs["parameters"]["weights"] is None


def test_a_checkpoint_goes_on_only_with_the_same_weights(tmp_path, monkeypatch):
    checkpoint = tmp_path / "job.checkpoint"
    with monkeypatch.context() as patch:
        patch.setattr(Path, "unlink", lambda *_, **__: None)  # as if the run had stopped at its very end
        whole = pick(FORMAT_1, checkpoint=checkpoint)
    with pytest.raises(gpupick.GpupickError, match="weights"):
        pick(None, checkpoint=checkpoint)
    moved = tmp_path / "moved.weights"
    moved.write_bytes(FORMAT_1.read_bytes())
    assert pick(moved, checkpoint=checkpoint).equals(whole)


def test_a_picker_carries_its_weights_to_where_the_file_is_not(tmp_path):
    path = changed(tmp_path)
    sent = pickle.dumps(gpupick.pickers.Auto(weights=path))
    path.unlink()
    x = quakes(P_TIMES, duration=30, amplitude=5)
    assert gpupick.pick(x, pickle.loads(sent), sampling_rate=100).equals(pick(FORMAT_1))


def test_picking_imports_no_pytorch():
    code = f"import sys, gpupick, obspy; gpupick.pick(obspy.read(), weights={str(FORMAT_1)!r}); "
    subprocess.run([sys.executable, "-c", code + "sys.exit('torch' in sys.modules)"], check=True)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"gpupick_weights": np.array(2)}, "has weights format 2.*upgrade"),
        ({"gpupick_weights": None}, "is not a weights file"),
        ({"merge": None}, "is damaged.*'merge'"),
        ({"band": np.zeros((3, 3))}, "is damaged.*'band'"),
        ({"output": np.full((49, 4), np.nan)}, "is damaged.*not finite"),
        ({"delays": np.array([1e9, 0])}, "is damaged.*delay"),
        ({"delays": np.array([print, print])}, "is damaged"),
    ],
    ids=["newer", "another archive", "missing", "shape", "NaN", "delay", "pickle"],
)
def test_wrong_content_is_refused(tmp_path, arrays, message):
    with pytest.raises(gpupick.GpupickError, match=f"changed.weights {message}"):
        pick(changed(tmp_path, **arrays))


def test_no_cut_or_flipped_byte_gives_other_weights(tmp_path):
    content, path = FORMAT_1.read_bytes(), tmp_path / "damaged.weights"
    whole = gpupick.pickers.Auto(weights=FORMAT_1).weights.layers
    for position in [*range(0, len(content), 1499), *range(len(content) - 1000, len(content), 37)]:
        path.write_bytes(content[:position])
        with pytest.raises(gpupick.GpupickError, match=r"is damaged|is not a weights file"):
            gpupick.pickers.Auto(weights=path)
        path.write_bytes(content[:position] + bytes([content[position] ^ 0x10]) + content[position + 1 :])
        try:
            read = gpupick.pickers.Auto(weights=path).weights.layers
        except gpupick.GpupickError:
            continue
        # The byte was one of the archive's own that nothing reads, such as a date.
        assert all(np.array_equal(read[name], layer) for name, layer in whole.items())


@pytest.mark.parametrize(("given", "message"), [("absent.weights", "No such file"), (3, "give the path")])
def test_what_is_no_file_is_refused(given, message):
    with pytest.raises(gpupick.GpupickError, match=message):
        pick(given)
