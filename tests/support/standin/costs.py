"""How many kernels CuPy 14 launches for a call, and whether the host then waits. The rest launch one."""

import numpy as np
from support.standin import ledger
from support.standin.runtime import current_stream

_LAUNCHES = {
    **dict.fromkeys(["empty", "empty_like"], 0),
    **dict.fromkeys(["var", "cumsum", "cumprod", "roll", "count_nonzero"], 2),
    **dict.fromkeys(["std", "ptp", "nonzero", "flatnonzero", "argwhere", "partition", "argpartition"], 3),
    **dict.fromkeys(["sort", "argsort", "pad"], 4),
    **dict.fromkeys(["median", "take_along_axis", "unique", "percentile", "quantile", "nanmedian"], 6),
}
# Their result's size, or a warning, depends on values that are on the device.
WAITING = {"nonzero", "flatnonzero", "argwhere", "unique", "compress", "extract", "bincount", "histogram"}
WAITING |= {"nanmax", "nanmin"}
_JOINING = ("concatenate", "stack", "hstack", "vstack", "column_stack")


def charge(name, args, operands, results):
    name = "nonzero" if name == "where" and len(args) == 1 else name
    n_launches, waits = _LAUNCHES.get(name, 1), name in WAITING
    if name in _JOINING:
        # One copy for each array, unless they are many and alike.
        n_launches = 1 if len(args[0]) > 8 and len({x.dtype for x in args[0]}) == 1 else len(args[0])
    elif name in ("getitem", "setitem"):
        indices = index_arrays(args[1])
        if any(index.dtype == bool for index in indices):
            fills = name == "setitem" and not np.ndim(args[2]) and len(indices) == 1
            n_launches, waits = 3, not fills
        elif len(indices) > 1:
            n_launches = len(indices) + 2  # They are first folded into one, an array at a time.
    ledger.current.launches += [name] * n_launches
    touched = [*operands[1:], *results, *results] if name == "getitem" else [*operands, *results]
    ledger.current.bytes_passed += sum(x.nbytes for x in touched) if n_launches else 0
    if waits:
        current_stream().synchronize(name)


def index_arrays(key):
    return [part for part in key if hasattr(part, "__array_function__")]
