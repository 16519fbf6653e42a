"""Recognising other libraries' types and shells without importing them."""

import sys


def is_instance(value: object, module: str, *names: str) -> bool:
    """`isinstance` for another library's types. If it was never imported, `value` cannot be one."""
    library = sys.modules.get(module)
    return any(isinstance(value, getattr(library, name, ())) for name in names)


def in_notebook() -> bool:
    """A kernel must be running: a batch script may well have imported ipykernel through some library."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")
