"""Calls any public operation with small, valid arguments."""

import inspect

import numpy as np
from support.signals import noise

from gpupick import ops

# A value for each parameter that some operation cannot do without.
REQUIRED = {
    "x": noise(5, 3, 400),
    "coefficients": [noise(5, 50), noise(5, 50, seed=1)],
    "sampling_rate": 100,
    "low": 2,
    "high": 10,
    "short": 5,
    "long": 40,
    "window": 32,
    "scales": [2, 5],
    "positions": (0.0, 10.0, 25.0),
    "slownesses": (-0.2, 0.0, 0.3),
    "neighbors": 2,
}
# One without a backend is plain arithmetic, with no kernel.
OPERATIONS = [name for name in ops.__all__ if "backend" in inspect.signature(getattr(ops, name)).parameters]


def operate(name, backend, place=np.asarray):
    """Each of an operation's results. `place` is applied to the arrays that it is given."""

    def placed(value):
        if isinstance(value, list):
            return list(map(placed, value))
        return place(value) if isinstance(value, np.ndarray) else value

    parameters = inspect.signature(getattr(ops, name)).parameters
    required = {key: placed(REQUIRED[key]) for key, each in parameters.items() if each.default is each.empty}
    results = getattr(ops, name)(**required, backend=backend)
    return results if isinstance(results, tuple | list) else [results]
