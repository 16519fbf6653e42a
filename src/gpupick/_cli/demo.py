"""Pick a real earthquake and a generated DAS section, and save a picture. Needs no download."""

import argparse
from pathlib import Path
from time import perf_counter

_N_CHANNELS = 1000
_SHOWN = ["station", "phase", "time", "score", "uncertainty", "snr"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, default="gpupick-demo.png", metavar="FILE", help="it is replaced"
    )


def run(args: argparse.Namespace) -> int:
    import obspy

    from gpupick import synthetic
    from gpupick._api import pick
    from gpupick._figures import canvas, finished, picture_format, save_picture
    from gpupick._plot import plot

    picture_format(args.output, overwrite=True)
    stream = obspy.read()
    station_picks = pick(stream, mode="event")
    seconds = station_picks["sample"] / stream[0].stats.sampling_rate
    print("The earthquake that ships with ObsPy, at station RJOB in Bavaria:")
    print(station_picks[_SHOWN].assign(seconds=seconds).to_string(index=False, float_format="{:.2f}".format))

    section, onsets = synthetic.das_section(_N_CHANNELS, 60)
    section = section.compute()
    pick(section[:64], progress=False)  # The first call loads the kernels.
    start = perf_counter()
    picks = pick(section, progress=False)
    elapsed = perf_counter() - start
    pairs = onsets.merge(picks, on=["trace", "phase"])
    n_found = ((pairs["time_x"] - pairs["time_y"]).dt.total_seconds().abs() <= 0.1).sum()
    print(f"\nA generated DAS section of {_N_CHANNELS} channels:")
    print(picks[_SHOWN].head(4).to_string(index=False, float_format="{:.2f}".format))
    print(f"... {len(picks)} picks, {n_found} of them within 0.1 s of one of the {len(onsets)} true onsets.")
    speed = section.size / elapsed / 1e6
    print(f"{elapsed:.2f} s on the {picks.attrs['backend']} backend: {speed:.0f} million samples/s.")

    figure = canvas(None, 13, 4.5)
    left, right = figure.subfigures(1, 2, squeeze=False)[0]
    plot(stream, station_picks, start=2, end=12, figure=left)
    plot(section, picks, start=18, end=32, figure=right)
    save_picture(finished(figure), args.output, overwrite=True)
    print(f"\nThe picture is in {args.output}")
    return 0
