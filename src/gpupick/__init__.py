"""P and S picks on whole dense-array and DAS datasets, on GPUs and SIMD CPUs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gpupick._errors import GpupickError, GpupickWarning
from gpupick._version import __version__

if TYPE_CHECKING:
    from gpupick import ops, pickers, synthetic
    from gpupick._api import characteristic, pick
    from gpupick._compare import compare
    from gpupick._events.association import associate
    from gpupick._events.catalog import Catalog, read_catalog
    from gpupick._fit.api import fit
    from gpupick._io.opening import open
    from gpupick._plot import plot
    from gpupick._tables import read_picks, write

__all__ = [
    "Catalog",
    "GpupickError",
    "GpupickWarning",
    "__version__",
    "associate",
    "characteristic",
    "compare",
    "fit",
    "open",
    "ops",
    "pick",
    "pickers",
    "plot",
    "read_catalog",
    "read_picks",
    "synthetic",
    "write",
]

# Each name loads on first use, so that `import gpupick` costs milliseconds.
_MODULES = ("ops", "pickers", "synthetic")
_FUNCTIONS = {
    "Catalog": "_events.catalog",
    "associate": "_events.association",
    "characteristic": "_api",
    "compare": "_compare",
    "fit": "_fit.api",
    "open": "_io.opening",
    "pick": "_api",
    "plot": "_plot",
    "read_catalog": "_events.catalog",
    "read_picks": "_tables",
    "write": "_tables",
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"gpupick.{name}")
    if name in _FUNCTIONS:
        return getattr(import_module(f"gpupick.{_FUNCTIONS[name]}"), name)
    raise AttributeError(f"module 'gpupick' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
