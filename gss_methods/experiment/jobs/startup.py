"""The script that every rule runs. None of it touches a program that imports the library."""

import importlib.util
import os
import sys
from pathlib import Path


def bind_package() -> None:
    """Run the very code that was fingerprinted, whatever else is installed.

    PYTHONPATH will not do: conda drops it, and it would bring along the package's neighbours.
    """
    init = Path(__file__).resolve().parents[2] / "__init__.py"
    spec = importlib.util.spec_from_file_location("gss_methods", init)
    assert spec and spec.loader
    sys.modules[spec.name] = package = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(package)


class WithoutPandas:
    """Arrow imports pandas if it can, which costs a solve job as much as twenty solves."""

    def find_spec(self, name: str, *_: object, **__: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name)


if __name__ == "__main__":
    bind_package()
    from gss_methods.experiment.jobs.main import main

    sys.exit(main(lambda: sys.meta_path.insert(0, WithoutPandas())))
elif __name__ == "__mp_main__":  # a process that a user's method spawned
    bind_package()
    from gss_methods.experiment.jobs import tracking

    if tracking.VARIABLE in os.environ:
        tracking.track(Path(os.environ[tracking.VARIABLE]))
