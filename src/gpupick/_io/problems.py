"""Telling the user what was left out."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from gpupick._engine.recording import Problem
from gpupick._errors import GpupickError, warn

MAX_LISTED, MAX_NAMED = 10, 5
# Nearly every station has such channels, so they are named without failing a strict job or making it partial.
NOT_SEISMIC = "not seismic, or too slow to pick"


class Doubt(NamedTuple):
    """Something odd about a file that is read all the same."""

    source: str
    cause: str


def some_of(names: Sequence[str], n_most: int = MAX_NAMED) -> str:
    more = f" and {len(names) - n_most} more" if len(names) > n_most else ""
    return ", ".join(names[:n_most]) + more


def warn_of(doubts: Iterable[Doubt]) -> None:
    """One warning for each cause, however many files have it."""
    sources = defaultdict(list)
    for source, cause in doubts:
        sources[cause].append(source)
    for cause, names in sources.items():
        warn(f"{some_of(names)}: {cause}")


def is_fault(problem: Problem) -> bool:
    return problem.cause != NOT_SEISMIC


def cause_of(error: Exception) -> str:
    """One line on why a file could not be read."""
    return " ".join(str(getattr(error, "strerror", None) or error).split()) or type(error).__name__


def listed(problems: Sequence[Problem]) -> str:
    more = f"\n  and {len(problems) - MAX_LISTED} more" if len(problems) > MAX_LISTED else ""
    return "".join(f"\n  {problem}" for problem in problems[:MAX_LISTED]) + more


def stop_at(problems: Sequence[Problem]) -> None:
    """What `strict` does."""
    if fault := next(filter(is_fault, problems), None):
        raise GpupickError(f"stopped, as strict asks, at {fault}")


def report(problems: Sequence[Problem], strict: bool) -> None:
    if strict:
        stop_at(problems)
    if problems:
        warn(f"some of the input was left out:{listed(problems)}")
