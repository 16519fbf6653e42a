import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from support.signals import noise

import gpupick
from gpupick.ops import slant_stack

METRES, SLOWNESSES = np.array([0, 4, 5, 11, 20, 22, 31.0]), np.array([-0.4, 0, 0.3])


def by_definition(x, neighbors, half):
    """(beam or semblance, slowness, trace, time), one sample at a time."""
    results = np.zeros((2, len(SLOWNESSES), *x.shape))
    padded = np.pad(x, ((0, 0), (50, 50)))
    for k, i in np.ndindex(results.shape[1:3]):
        others = [j for j in range(len(x)) if abs(j - i) <= neighbors and x[j].any()]
        delays = [round(SLOWNESSES[k] * (METRES[j] - METRES[i])) for j in others]
        aligned = np.array(
            [padded[j, 50 + delay :][: x.shape[1]] for j, delay in zip(others, delays, strict=True)]
        )
        results[0, k, i] = aligned.mean(axis=0)
        for t in range(x.shape[1]):
            near = aligned[:, max(t - half, 0) : t + half + 1]
            results[1, k, i, t] = np.square(near.sum(axis=0)).sum() / (len(others) * np.square(near).sum())
    return results


@pytest.mark.parametrize("gain", [1, 1e-25])
def test_it_matches_the_definition(backend, gain):
    x = noise(7, 61)
    x[3] = 0
    beams, semblances = by_definition(x, 2, 3)
    best = semblances.argmax(axis=0)
    x[3] = np.nan
    beam, semblance, slowness = slant_stack(gain * x, METRES, SLOWNESSES, 2, 7, backend=backend)
    assert_allclose(semblance, semblances.max(axis=0), atol=1e-5)
    assert_allclose(slowness, SLOWNESSES[best], atol=1e-6)
    assert_allclose(beam / gain, np.take_along_axis(beams, best[None], axis=0)[0], atol=1e-5)


def test_a_lazy_labelled_section_stays_so():
    x = noise(7, 61)
    section = xr.DataArray(x.T, {"distance": METRES}, ("time", "distance")).chunk(distance=3, time=20)
    beam = slant_stack(section, section["distance"], SLOWNESSES, 2, 7)[0]
    assert beam.chunks
    assert_allclose(beam.transpose("distance", "time"), slant_stack(x, METRES, SLOWNESSES, 2, 7)[0])


def test_bad_positions_are_refused():
    with pytest.raises(gpupick.GpupickError, match="7 positions for 5 traces"):
        slant_stack(noise(5, 61), METRES, SLOWNESSES, 2, 7)
    with pytest.raises(gpupick.GpupickError, match="positions must be"):
        slant_stack(noise(2, 61), [0, np.nan], SLOWNESSES, 2, 7)
