import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from pathlib import Path

import pytest
from pipeline import ROOT, Project

from gss_methods.instances.paper import paper_instances


@pytest.fixture(scope="session")
def paper():
    return [system for _, system in paper_instances(10, range(50))]


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


@pytest.fixture
def edit(monkeypatch):
    """Edit a file of the package as the planner reads it. The code that runs stays as it is."""
    edited, read_bytes = {}, Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: edited.get(path) or read_bytes(path))

    def replace(name, old, new):
        path = ROOT / "gss_methods" / name
        assert old.encode() in path.read_bytes()
        edited[path] = path.read_bytes().replace(old.encode(), new.encode())

    return replace
