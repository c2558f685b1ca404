import os

import pytest

from gss_methods.support.archive import atomic


@pytest.mark.parametrize("inner", ["", "file"])
def test_a_file_is_on_disk_before_it_gets_its_name(tmp_path, monkeypatch, inner):
    named = []
    monkeypatch.setattr(os, "fsync", lambda _: named.append((tmp_path / "out").exists()))
    with atomic(tmp_path / "out") as scratch:
        (scratch / inner).parent.mkdir(exist_ok=True)
        (scratch / inner).write_text("whole")
    assert named == [False] and (tmp_path / "out" / inner).read_text() == "whole"
