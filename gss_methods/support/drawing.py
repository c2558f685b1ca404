"""Matplotlib, set up so that a figure does not depend on the user's settings for it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# We draw on no screen, and matplotlib refuses to load under a backend that is not installed,
# such as the one that Jupyter hands to its child processes.
_backend = os.environ.pop("MPLBACKEND", None)
try:
    import matplotlib
finally:
    if _backend is not None:
        os.environ["MPLBACKEND"] = _backend


@contextmanager
def style(settings: Any = None, file: str | None = None) -> Iterator[None]:
    """Draw with Matplotlib's defaults, overridden by `settings` and then by the style `file`.

    The user's matplotlibrc has no effect.
    """
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(settings or {})
        if file:
            from matplotlib.style import use

            use(os.path.abspath(os.path.expanduser(file)))
        yield
