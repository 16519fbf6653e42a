"""Showing how far a long job has come. A short one shows nothing, and imports nothing for it."""

import sys
from importlib.util import find_spec
from time import monotonic
from typing import Any

from gpupick._libraries import in_notebook

# Seconds before anything is shown, and between the lines of a log.
DELAY, LOG_INTERVAL = 2.0, 60.0

_FORMAT = "{percentage:3.0f}% |{bar}| {remaining} left, {rate_fmt}{postfix}"


class Progress:
    """A bar in a terminal or a notebook, and a line each minute anywhere else."""

    def __init__(
        self, total: int, initial: int, enabled: bool, counted: str = "samples", found: str = "picks"
    ):
        self.total, self.initial, self.n_done = total, initial, initial
        self.was_shown, self._found = False, found
        self._style: dict[str, Any] = {"unit": f" {counted}", "unit_scale": True}
        self._bar: Any = None
        self._start = monotonic()
        self._due = self._start + DELAY if enabled and sys.stderr is not None else float("inf")

    @property
    def seconds(self) -> float:
        return monotonic() - self._start

    def advance(self, n_samples: int, n_picks: int) -> None:
        self.n_done += n_samples
        if self._bar is None and monotonic() < self._due:
            return
        self.was_shown, picks = True, f"{n_picks:,} {self._found}"
        if self._bar is not None:
            self._bar.set_postfix_str(picks, refresh=False)
            self._bar.update(n_samples)
        elif sys.stderr.isatty() or in_notebook():
            self._bar = bar_class()(
                total=self.total,
                initial=self.n_done,
                postfix=picks,
                bar_format=_FORMAT,
                smoothing=0,
                **self._style,
            )
        else:
            self._log(picks)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def _log(self, picks: str) -> None:
        from tqdm import tqdm

        layout = "gpupick: " + _FORMAT.replace(" |{bar}|", " done,")
        state = {"postfix": picks, "initial": self.initial, "bar_format": layout}
        print(
            tqdm.format_meter(self.n_done, self.total, self.seconds, **state, **self._style), file=sys.stderr
        )
        self._due = monotonic() + LOG_INTERVAL


def bar_class() -> Any:
    # Without ipywidgets a notebook shows the text bar just as well, but tqdm.auto would warn.
    if in_notebook() and find_spec("ipywidgets"):
        from tqdm.auto import tqdm
    else:
        from tqdm import tqdm
    return tqdm
