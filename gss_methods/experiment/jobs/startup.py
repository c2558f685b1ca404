"""The script that every rule runs: startup.py RUN RULE [OPTIONS].

It imports the package from the copy that the run was planned with. So a job runs that very code,
whatever is installed in its environment, and whatever has been saved since.
"""

import gc
import hashlib
import json
import marshal
import os
import sys
from contextlib import suppress
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import MAGIC_NUMBER, spec_from_file_location
from pathlib import Path
from types import CodeType


class PlannedPackage:
    """An import finder that loads gss_methods from the copy that was saved with the run."""

    def __init__(self, scratch: Path) -> None:
        self._sources = json.loads((scratch / "sources.json").read_bytes())
        self._cache = scratch.absolute().parent / "bytecode"

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name.partition(".")[0] == "gss_methods":
            stem = Path(__file__).parents[3].joinpath(*name.split("."))
            for path in (f"{stem}/__init__.py", f"{stem}.py"):
                if path in self._sources:
                    loader = _Loader(name, path, self._sources[path].encode("latin-1"), self._cache)
                    return spec_from_file_location(name, path, loader=loader)
        return None


class _Loader(SourceFileLoader):
    """A loader that caches bytecode by the hash of the source, and not by its size and time."""

    def __init__(self, name: str, path: str, source: bytes, cache: Path) -> None:
        super().__init__(name, path)
        self._source = source
        self._kept = cache / hashlib.sha256(MAGIC_NUMBER + os.fsencode(path) + source).hexdigest()

    def get_code(self, fullname: str) -> CodeType:
        with suppress(OSError, EOFError, ValueError):
            return marshal.loads(self._kept.read_bytes())
        code = compile(self._source, self.path, "exec", dont_inherit=True)
        self.set_data(str(self._kept), marshal.dumps(code))  # atomic, and silent if it fails
        return code


if __name__ == "__main__":
    try:
        sys.meta_path.insert(0, PlannedPackage(Path(sys.argv[1])))
        from gss_methods.experiment.jobs.main import main

        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:  # Snakemake says so once, for all jobs
        sys.exit(130)
    finally:
        gc.freeze()  # or Python would take 0.3 s to collect the objects of pandas as it exits
elif __name__ == "__mp_main__":  # a process that a user's method spawned
    sys.meta_path.insert(0, PlannedPackage(Path(sys.argv[1])))
    from gss_methods.experiment.jobs.main import join_the_job

    join_the_job(Path(sys.argv[1]))
