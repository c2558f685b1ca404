"""SciPy's LAPACK wrappers, without the rest of scipy.linalg where that can be avoided.

Importing that package costs a job as much as ten solves, and the wrappers are one extension module.
"""

import sys
from contextlib import suppress
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from typing import Any

import scipy


def _wrappers() -> Any:
    if "scipy.linalg" not in sys.modules:
        # The module's name is private to SciPy, so fall back on the public one if it has moved.
        with suppress(ImportError):
            spec = PathFinder.find_spec("_flapack", [f"{path}/linalg" for path in scipy.__path__])
            if spec and spec.loader:
                module = module_from_spec(spec)
                spec.loader.exec_module(module)
                return module
    from scipy.linalg import lapack as public

    return public


lapack = _wrappers()
