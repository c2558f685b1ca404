import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from pipeline import Project

from gss_methods.instances.paper import paper_instances


@pytest.fixture(scope="session")
def paper():
    return [system for _, system in paper_instances(10, range(50))]


def pytest_collection_modifyitems(items):
    for item in items:
        if "project" in item.fixturenames:
            item.add_marker("snakemake")


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)
