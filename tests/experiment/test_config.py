import re
from pathlib import Path

import pytest
from pipeline import ROOT

from gss_methods import InputError
from gss_methods.experiment.config import Config, validate
from gss_methods.experiment.config_files import load_config, require_posix
from gss_methods.experiment.planning.plan import Plan
from gss_methods.experiment.planning.resources import Estimate, Work
from gss_methods.experiment.seeds import block_seeds, cover
from gss_methods.systems.scope import Scope


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"horizon": 3}, "'horizon': no such key; did you mean 'horizons'"),
        ({"methods": ["robust_sl"]}, "'methods': unknown method.*did you mean 'robust_sls'"),
        ({"methods": ["missing.py"]}, "'methods': the method file missing.py does not exist"),
        ({"gammas": [0]}, "'gammas': gamma must lie strictly between 0 and 1"),
        ({"gammas": "0,98"}, "'gammas'"),
        ({"taps": []}, "'taps': the list is empty"),
        ({"taps": None}, "'taps': the list is empty"),
        ({"taps": [2.5]}, "'taps': 2.5 is not a whole number"),
        ({"taps": [True]}, "'taps'"),
        ({"taps": [11]}, "'taps': every value is above the 10 nodes"),
        ({"seeds": 0}, "'seeds': give a count of at least 1"),
        ({"seeds": [-1]}, "'seeds'"),
        ({"seeds": "11-6"}, "'seeds'.*write 6-11"),
        ({"seeds": "0-4000000000"}, "'seeds'.*at most 10,000"),
        ({"name": "../up"}, "'name'.*inside results/"),
        ({"name": "/tmp"}, "'name'"),
        ({"name": ".."}, "'name'"),
        ({"name": "runs"}, "'name'.*share"),
        ({"nodes": 50}, "'nodes'.*random_spectrum"),
        ({"family": "diffusion", "nodes": 10**5}, "'nodes'.*10000"),
        ({"graph": "ring"}, "'graph'.*set 'family'"),
        ({"family": "diffusion", "graph": "rnig"}, "'graph'.*did you mean 'ring'"),
        ({"family": "file"}, "'system'"),
        ({"system": "plant.npz"}, "'system'.*family: file"),
        ({"seeds": 10**12}, "800,000,000,000 jobs"),
    ],
)
def test_a_fault_names_the_key_and_the_fix(values, message):
    with pytest.raises(InputError, match=message):
        Plan(validate(values))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def design(:", "not valid Python"),
        ("x = 1", "must define a function design"),
        ("AXES = ('taps', 'gama')\ndef design(problem): ...", "did you mean 'gamma'"),
    ],
)
def test_a_faulty_method_file_is_caught_before_any_job(source, message):
    Path("own.py").write_text(source)
    with pytest.raises(InputError, match=message):
        Plan(validate({"methods": "own.py"}))


def test_spellings_that_mean_the_same():
    assert validate({"gammas": ["1e-3", 0.98, "0.980", 0.9801]}).gammas == [0.001, 0.98, 0.9801]
    assert validate({"taps": 7}) == validate({"taps": ["7", 7.0]})
    assert validate({"seeds": "6-8"}).seeds == [6, 7, 8]
    assert validate({"seeds": [9, "0 - 1", "1-1"]}).seeds == [0, 1, 9]
    assert validate({"gamma": "auto"}) == validate({"gammas": ["auto"]})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files(encoding):
    Path("study").mkdir()
    Path("study/net.csv").touch()
    Path("study/my study.yaml").write_bytes("graph: net.csv\r\ntaps: 7\r\n".encode(encoding))
    config = load_config([Path("study/my study.yaml")], {"taps": 2})
    assert (config.name, config.graph, config.taps) == ("my_study", "study/net.csv", [2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("taps: 3\ntaps: 4", "line 2: 'taps' is set twice"),
        ("a: 1\n b: [", "line 2"),
        ("- 1", "key"),
    ],
)
def test_bad_files(text, message):
    Path("c.yaml").write_text(text)
    with pytest.raises(InputError, match=f"c.yaml.*{message}"):
        load_config([Path("c.yaml")])


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/*.yaml")), ids=lambda path: path.stem)
def test_shipped_configs_plan(path):
    files = Plan(load_config([path])).job_by_file
    assert len(files) == len(set(files)) > 0


def test_the_default_is_the_paper_and_every_key_is_documented():
    assert load_config([ROOT / "config/config.yaml"]) == Config()
    documented = re.findall(r"^\| `(\w+)` \|", (ROOT / "config/README.md").read_text(), re.M)
    assert sorted(documented) == sorted(Config.model_fields)


def test_scattered_seeds_get_short_names():
    seeds = list(range(10**6, 10**6 + 600, 3))
    blocks = cover("nowhere", ".npz", seeds, 100)
    assert [seed for block in blocks for seed in block_seeds(block)] == seeds
    assert max(map(len, blocks)) < 150


def estimate(time_limit=3600, scope=None, needs="filters", **changes):
    plan = Plan(Config())
    setting = next(s for s in plan.settings() if s["norm"] == "hinf") | changes
    work = Work(
        setting, scope or plan.sweep.source(setting).scope(setting, plan.config), 50, False, needs
    )
    return Estimate(time_limit, lambda _: work)


def test_resources_grow_with_the_problem_and_with_retries():
    small, large = estimate(), estimate(nodes=3000, norm="l1")
    for name in ("solve_memory", "solve_minutes", "instance_memory", "instance_minutes"):
        little, much = getattr(small, name), getattr(large, name)
        assert little({}, 1) < little({}, 2) and little({}, 1) < much({}, 1)
    assert small.solve_group({}) and not large.solve_group({})


def test_requests_cover_a_hang_and_clarabels_cones():
    assert 120 < estimate(7200).solve_minutes({}, 1) < 130
    assert 4000 < estimate(nodes=20, horizon=60, solver="clarabel").solve_memory({}, 1) < 8000


def test_memory_is_asked_for_by_what_a_method_declares():
    plain = estimate(nodes=900, method="my_lqg", needs=None).solve_memory({}, 1)
    assert estimate(nodes=900, method="mine", needs="memory").solve_memory({}, 1) > 1.5 * plain


@pytest.mark.parametrize(("nodes", "measured_mb"), [(80, 1000), (118, 1572)])
def test_requests_cover_a_plant_with_no_modes(nodes, measured_mb):
    scope = Scope(nodes, 2 * nodes, (2, 2), 1, symmetric=False)
    assert (
        measured_mb < estimate(60, scope, horizon=4, taps=2).solve_memory({}, 1) < 2.5 * measured_mb
    )


def test_windows_is_refused(monkeypatch):
    monkeypatch.setattr("sys.platform", "win32")
    with pytest.raises(InputError, match="WSL"):
        require_posix()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"heterogeneities": [0.1]}, "'heterogeneities'.*these can: diffusion, swing"),
        ({"family": "swing", "heterogeneities": [1]}, "'heterogeneities'.*less than 1"),
        ({"family": "platoon", "actuation": 0.5}, "'actuation'"),
        ({"spectrum": "interval"}, "'spectrum'"),
        ({"sensors": "positions"}, "'sensors'.*these can: diffusion, swing, springs, platoon"),
        ({"family": "swing", "spectrum": "interval", "sensing": 0.5}, "'sensing'.*a sensor"),
        ({"dt": 0.1}, "'dt'.*family: file"),
        ({"delays": [0, -1]}, "'delays'.*greater than or equal to 0"),
        ({"sensor_noises": 0.1}, "none applies.*needs the exact state"),
        ({"graph": ["ring", 3]}, "'graph'.*a list of them"),
        ({"family": "swing", "spectrum": "interval", "actuation": 0.5}, "identical nodes"),
        ({"family": "swing", "weights": "susceptance"}, "'weights'.*MATPOWER"),
        ({"family": "swing", "spectrum": "interval", "methods": "local_sls"}, "none applies"),
    ],
)
def test_keys_that_do_not_go_together(values, message):
    with pytest.raises(InputError, match=message):
        Plan(validate(values))


def test_a_method_is_skipped_where_it_does_not_apply_and_one_line_says_so():
    values = {
        "family": "swing",
        "nodes": [200],
        "heterogeneities": [0, 0.1],
        "taps": 2,
        "norms": "hinf",
    }
    plan = Plan(validate(values | {"methods": ["robust_sls", "sparse_gain"]}))
    kept = [(s["method"], s["heterogeneity"]) for s in plan.settings()]
    assert kept == [("robust_sls", 0), ("sparse_gain", 0), ("sparse_gain", 0.1)]
    (note,) = plan.sweep.notes()
    assert "robust_sls" in note and "256 states" in note
