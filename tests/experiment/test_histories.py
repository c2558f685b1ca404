import pytest
from histories import check_history

from gss_methods.provenance.usage import Present


@pytest.mark.parametrize("seed", range(4))
def test_a_random_history_ends_in_the_results_of_a_run_from_scratch(tmp_path, seed):
    check_history(tmp_path, seed)


def test_the_check_finds_a_planner_that_ignores_files(tmp_path, monkeypatch):
    monkeypatch.setattr(Present, "outdated", lambda self, usage: [])
    with pytest.raises(AssertionError, match="seed 0"):
        check_history(tmp_path, 0)
