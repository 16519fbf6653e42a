"""The error and the warning that gpupick raises, and the helpers that word them."""

import inspect
import warnings
from collections.abc import Iterable
from difflib import get_close_matches
from importlib import import_module
from pathlib import Path
from types import ModuleType


class GpupickError(ValueError):
    """Input or settings that gpupick cannot work with; the message names the cause."""


class GpupickWarning(UserWarning):
    """Something was skipped or replaced, and the work went on."""


class MissingExtraError(GpupickError, ImportError):
    """An optional dependency is needed and not installed."""


def warn(message: str) -> None:
    """Issue a GpupickWarning that points at the caller's line outside this package."""
    package = str(Path(__file__).parent)
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GpupickWarning, stacklevel=level)


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs {module}, from the '{extra}' extra: pip install 'gpupick[{extra}]'"
        ) from error


def unknown(kind: str, name: object, choices: Iterable[str]) -> GpupickError:
    """The error for a name that is not among `choices`, with the nearest one suggested."""
    choices = list(choices)
    nearest = get_close_matches(str(name).lower(), choices, n=1)
    hint = f"; did you mean {nearest[0]!r}?" if nearest else "."
    return GpupickError(f"unknown {kind} {name!r}{hint} Choose from: {', '.join(choices)}")
