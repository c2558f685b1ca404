"""The script that every rule runs: all that trims a job's start-up, and then the job.

A job is mostly imports. None of this touches a program that imports the library.
"""

import gc
import importlib.util
import logging
import os
import sys
from pathlib import Path

UNUSED_PARTS_OF_NUMPY = ("f2py", "testing", "ma", "polynomial", "random", "ctypeslib")


def bind_package() -> None:
    """Run the very code that was fingerprinted, whatever else is installed.

    PYTHONPATH will not do: conda drops it, and it would bring along the package's neighbours.
    """
    init = Path(__file__).resolve().parents[2] / "__init__.py"
    spec = importlib.util.spec_from_file_location("gss_methods", init)
    assert spec and spec.loader
    sys.modules[spec.name] = package = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(package)


def postpone_parts_of_numpy() -> None:
    """SciPy touches every submodule of NumPy. Loading them on first use halves its import."""
    import numpy

    for name in UNUSED_PARTS_OF_NUMPY:
        if f"numpy.{name}" not in sys.modules:
            spec = importlib.util.find_spec(f"numpy.{name}")
            if spec and spec.loader:
                spec.loader = importlib.util.LazyLoader(spec.loader)
                sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
                spec.loader.exec_module(module)
                setattr(numpy, name, module)


def keep_work_arrays() -> None:
    """Freeing one large block teaches glibc to keep blocks of that size.

    Otherwise each solver iteration hands its arrays back to the kernel and faults them in again.
    """
    import numpy

    numpy.empty(2**21)


class WithoutPandas:
    """Arrow imports pandas if it can, which costs a solve job as much as twenty solves."""

    def find_spec(self, name: str, *_: object, **__: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name)


def after_imports() -> None:
    """What is loaded lives for good, so spare it the collector, which now runs as usual."""
    gc.freeze()
    gc.set_threshold(700)


def run() -> None:
    gc.set_threshold(100_000)  # collecting the garbage of imports would add a tenth
    bind_package()
    postpone_parts_of_numpy()
    keep_work_arrays()
    from gss_methods.experiment.jobs.main import main

    status = main(after_imports, lambda: sys.meta_path.insert(0, WithoutPandas()))
    logging.shutdown()
    os._exit(status)  # and unloading them another tenth


if __name__ == "__main__":
    run()
elif __name__ == "__mp_main__":  # a process that a user's method spawned
    bind_package()
