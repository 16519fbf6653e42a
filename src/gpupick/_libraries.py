"""Recognising the types of other libraries without importing them."""

import sys


def is_instance(value: object, module: str, *names: str) -> bool:
    """`isinstance` for another library's types. If it was never imported, `value` cannot be one."""
    library = sys.modules.get(module)
    return any(isinstance(value, getattr(library, name, ())) for name in names)
