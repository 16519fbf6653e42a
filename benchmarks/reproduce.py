"""Each paper's rule under the paper's own conditions, as nearly as our records allow. Prints Markdown.

The papers tested on clear events, so only records whose P stands 20 dB above the noise count here. Each is
brought to the paper's sampling rate, and seen through a short-period sensor. Where a rule needs a longer run
of noise than a record has ahead of P, that noise is mirrored. Records are pooled over the sets.
"""

import argparse
from typing import NamedTuple

import numpy as np
from methods import WITH_A_TEST, in_words, label, pick, residuals, within
from records import print_table, read_sets
from scipy import signal

from gpupick.pickers._registry import METHODS

LEAST_SNR_DB = 20
# The corner of an ordinary short-period sensor, and that above which the SNR is taken.
SENSOR_HZ, SNR_HZ = 1.0, 2.0
# Seconds: the SNR compares the second after P with the three that end a little before it.
SIGNAL, NOISE = (0, 1), (-3.5, -0.3)
# Seconds of noise that are put ahead of each record: the longest window of any rule.
LEAD = 12
# Seconds. The S methods were tested on events tens to hundreds of kilometres from their stations.
DISTANT_S_P = 5


class Trial(NamedTuple):
    method: str
    settings: dict
    tolerances: tuple[float, ...]  # seconds, as the paper reports them
    papers_result: str
    rate: float = 100.0
    least_s_p: float = 0.0  # seconds
    detections_only: bool = False  # otherwise a record without a detection is a miss


TESTED = {name for name, _ in WITH_A_TEST}
STEPS = (0.1, 0.5, 1, 2)
TRIALS = [
    Trial("swt_kurtosis", {}, (0.5,), "98"),
    Trial("max_kurtosis", {}, (0.5,), "80"),
    Trial("wavelet_aic", {}, (0.15,), "92; 95 detected", rate=50.0, detections_only=True),
    Trial("wavelet_aic", {"denoise": False}, (0.15,), "", rate=50.0, detections_only=True),
    Trial("voting_aic", {}, (0.5,), "62"),
    Trial("voting_aic", {"components": 1}, (0.5,), "59"),
    Trial("sta_lta", {}, STEPS, "11 / 68 / 85 / 91"),
    Trial("modified_fractal", {}, STEPS, "47 / 84 / 94 / 98"),
    Trial("modified_fractal", {}, STEPS, "", least_s_p=DISTANT_S_P),
    Trial("matching_pursuit", {}, STEPS, "6 / 35 / 80 / 95; 0.6 s early", least_s_p=DISTANT_S_P),
    Trial("matching_pursuit", {"null": 0.01}, STEPS, "", least_s_p=DISTANT_S_P),
    Trial("horizontal_sta_lta", {}, STEPS, "2 / 35 / 60 / 70", least_s_p=DISTANT_S_P),
    Trial("rectilinearity", {}, (0.5,), "mean error 0.20 s"),
    Trial("rectilinearity", {"centered": False}, (0.5,), ""),
    Trial("transverse_ratio", {}, (1,), "mean error 0.82 s", least_s_p=DISTANT_S_P),
    Trial("transverse_ratio", {"centered": False}, (1,), "", least_s_p=DISTANT_S_P),
]


def highpassed(x, corner, rate):
    return signal.sosfilt(signal.butter(2, corner, "highpass", fs=rate, output="sos"), x - x[..., :1])


def snr_db(vertical, p_sample, rate):
    x = highpassed(vertical, SNR_HZ, rate)
    after, before = (
        x[int(p_sample + start * rate) : int(p_sample + stop * rate)] for start, stop in (SIGNAL, NOISE)
    )
    return 20 * np.log10(after.std() / before.std())


def clear_records(records):
    rate, x, p = float(records["sampling_rate"]), records["waveforms"].astype(float), records["p_sample"]
    keep = np.flatnonzero(np.isfinite(p) & x[:, 0].any(axis=1))
    keep = keep[[snr_db(x[each, 0], p[each], rate) >= LEAST_SNR_DB for each in keep]]
    return records | {"waveforms": x[keep], "p_sample": p[keep], "s_sample": records["s_sample"][keep]}


def as_in_the_paper(records, trial):
    rate = float(records["sampling_rate"])
    x, p, s = (records[key] for key in ("waveforms", "p_sample", "s_sample"))
    keep = np.nan_to_num(s - p) >= trial.least_s_p * rate
    if METHODS[trial.method].needs_horizontals:
        keep &= x.any(axis=2).all(axis=1)
    if not keep.any():
        return None
    x, n_lead = highpassed(x[keep], SENSOR_HZ, rate), round(LEAD * rate)
    noises = [each[:, : int(onset + NOISE[1] * rate)] for each, onset in zip(x, p[keep], strict=True)]
    lead = [np.pad(noise, [(0, 0), (n_lead, 0)], "reflect")[:, :n_lead] for noise in noises]
    x = signal.resample_poly(np.concatenate([lead, x], axis=2), round(trial.rate), round(rate), axis=2)
    p, s = ((onsets[keep] + n_lead) * trial.rate / rate for onsets in (p, s))
    return {"waveforms": x, "sampling_rate": trial.rate, "p_sample": p, "s_sample": s}


def row(trial, sets):
    picker, each = METHODS[trial.method](published=True, **trial.settings), []
    for records in filter(None, (as_in_the_paper(records, trial) for records in sets)):
        picks = pick(records, picker, "event")
        detections = picks[picks["score"] > 0] if trial.method in TESTED else picks
        each.append(residuals(detections, records, picker.phases[-1]))
    seconds = np.concatenate(each)
    n_records = str(len(seconds))
    if trial.detections_only:
        seconds = seconds[np.isfinite(seconds)]
        n_records = f"{len(seconds)} detected of {n_records}"
    conditions = [f"at {trial.rate:g} Hz"] if trial.rate != Trial._field_defaults["rate"] else []
    conditions += [f"with S-P over {trial.least_s_p:g} s"] if trial.least_s_p else []
    return [
        label(trial.method, trial.settings),
        " ".join([n_records, *conditions]),
        " / ".join(f"{tolerance:g}" for tolerance in trial.tolerances),
        in_words(within(seconds, trial.tolerances)),
        f"{np.median(seconds[np.isfinite(seconds)]):+.2f}",
        trial.papers_result,
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="the folder that holds records/*.npz")
    sets = [clear_records(records) for records in read_sets(parser.parse_args().data)[0]]
    header = ["published rule", "records", "within, s", "ours, %", "median residual, s", "the paper's"]
    print_table(header, [row(trial, sets) for trial in TRIALS])


if __name__ == "__main__":
    main()
