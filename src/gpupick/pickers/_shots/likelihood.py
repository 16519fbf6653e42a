"""Stage 1: how much each instant of a trace looks like its first arrival."""

import numpy as np

from gpupick._kernels import Array, fused, launch

# Energy is compared over these many periods after an instant, and over twice as many before it.
_WINDOW_PERIODS = (0.25, 0.5, 1.0)
_FRAMES_PER_PERIOD = 12
# The length of that stretch of a trace which tells its noise level.
_QUIET_PERIODS = 8
_LIMITS = {
    # What lies 50 dB under a trace's peak energy is not the shot.
    "floor": 1e-5,
    # A period of noise has at most so many times the energy of the quietest stretch.
    "over_quietest": 30.0,
    # The log ratio levels off here, so that loud ground roll outbids no plain first arrival.
    "saturation": 4.0,
    # Noise reaches this. By whatever an earlier instant exceeds it, a later one loses.
    "of_noise": 0.8,
}


def frame_length(period: float) -> int:
    """Samples in a frame, for a period in samples."""
    return max(int(period / _FRAMES_PER_PERIOD), 1)


def onset_likelihood(x: Array, period: float) -> Array:
    """(lane, frame), from 0 to 4: the log of the rise in energy, less that of any earlier arrival."""
    hop = frame_length(period)
    n_frames = x.shape[1] // hop
    n_period = min(max(round(period / hop), 2), n_frames)
    n_quiet = min(_QUIET_PERIODS * n_period, max(n_frames // 4, 1))
    lengths = [max(round(share * n_period), 1) for share in _WINDOW_PERIODS]
    if fused(x):
        sizes = {"total": n_frames + 1, "rise": n_frames, "likelihood": n_frames}
        return launch(
            "shots_likelihood",
            x=x,
            hop=hop,
            n_period=n_period,
            n_quiet=n_quiet,
            lengths=lengths,
            **_LIMITS,
            **sizes,
        )
    energy = (x[:, : n_frames * hop].reshape(len(x), n_frames, hop) ** 2).sum(axis=2)
    total = np.pad(np.cumsum(energy, axis=1), ((0, 0), (1, 0)))
    frame = np.arange(n_frames)
    by_period = (total[:, n_period:] - total[:, :-n_period]) / n_period
    peak = by_period.max(axis=1, keepdims=True)
    quietest = (total[:, n_quiet:] - total[:, :-n_quiet]).min(axis=1, keepdims=True) / n_quiet
    # The first period stands in for the time before the record, unless it is too loud to be noise.
    noise = np.minimum(by_period[:, :1], _LIMITS["over_quietest"] * quietest)
    floor = _LIMITS["floor"] * peak + 1e-30
    so_far = (total[:, :-1] + noise * n_period / 4) / (frame + n_period / 4)
    rise = np.zeros(energy.shape)
    for n in lengths:
        after = (total[:, np.minimum(frame + n, n_frames)] - total[:, :-1]) / n
        recorded = total[:, :-1] - total[:, np.maximum(frame - 2 * n, 0)]
        before = (recorded + noise * np.maximum(2 * n - frame, 0)) / (2 * n)
        rise += np.log((after + floor) / ((before + so_far) / 2 + floor)) / len(lengths)
    rise = np.maximum(rise, 0) / (1 + np.maximum(rise, 0) / _LIMITS["saturation"])
    earlier = np.maximum.accumulate(np.pad(rise, ((0, 0), (n_period, 0)))[:, :n_frames], axis=1)
    return np.maximum(rise - np.maximum(earlier - _LIMITS["of_noise"], 0), 0).astype(np.float32)
