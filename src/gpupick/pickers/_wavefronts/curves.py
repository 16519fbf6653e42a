"""What `characteristic` shows of the wavefront picker, for each subarray and frame."""

import numpy as np

from gpupick._kernels import Array, namespace
from gpupick.ops._sums import ratio, window_sums
from gpupick.pickers._wavefronts.beams import SCANS, Energies
from gpupick.pickers._wavefronts.subarrays import Subarrays

# Frames over which semblance is taken, and those whose energy is compared with that of as many before.
_N_SEMBLANCE, _N_CONTRAST = 3, 4


def curves_of(
    energies: Energies, probabilities: Array, subarrays: Subarrays, per_slowness: float
) -> dict[str, Array]:
    """Semblance and slowness are those of the middle band's strongest long beam, on the first component."""
    xp, (n_rows, _, n_frames) = namespace(probabilities), probabilities.shape
    pooled, scan = energies.pooled[:n_rows], SCANS[1][0]
    beams = window_sums(energies.beams[len(SCANS[0])][:n_rows], _N_SEMBLANCE)

    # A beam's energy is that of one trace on incoherent noise, and that of all its traces on a plane wave.
    totals = (pooled[:, 1] * pooled[:, 3]).reshape(-1, len(subarrays), n_frames)
    totals = xp.pad(totals, ((0, 0), (scan.reach, scan.reach), (0, 0)))
    aperture: Array = sum(totals[:, first : first + len(subarrays)] for first in range(2 * scan.reach + 1))
    semblance = ratio(beams.max(axis=1), window_sums(aperture.reshape(n_rows, n_frames), _N_SEMBLANCE))
    slownesses = xp.asarray(scan.slownesses.mean(axis=1) * np.float32(per_slowness))

    energy = xp.pad(window_sums(pooled[:, :3].sum(axis=1), _N_CONTRAST), ((0, 0), (1, _N_CONTRAST)), "edge")
    at_peaks = probabilities[:, 1:3] * probabilities[:, :1]
    return {
        "contrast": xp.maximum(
            ratio(energy[:, _N_CONTRAST : _N_CONTRAST + n_frames], energy[:, :n_frames]) - 1, 0
        ),
        "semblance": xp.minimum(semblance, 1),
        "slowness": slownesses[beams.argmax(axis=1)],
        "P": xp.minimum(at_peaks[:, 0], 1),
        "S": xp.minimum(at_peaks[:, 1], 1),
    }
