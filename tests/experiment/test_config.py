import json
import re
from pathlib import Path

import jsonschema
import pytest
import yaml
from pipeline import ROOT

from gss_methods import InputError
from gss_methods.experiment.axes import AXES
from gss_methods.experiment.config import Config, validate
from gss_methods.experiment.config_files import load_config, require_posix
from gss_methods.experiment.planning.plan import Plan
from gss_methods.experiment.planning.resources import Estimate
from gss_methods.experiment.planning.schedule import schedule
from gss_methods.experiment.schema import config_schema
from gss_methods.experiment.seeds import block_seeds, new_blocks
from gss_methods.systems.scope import Scope

SCHEMA = json.loads((ROOT / "config/schema.json").read_text())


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
    plan = Plan(load_config([path]))
    jobs = schedule(plan, plan.stored(), 2).values()
    tasks = [task for job in jobs if job.rule in ("solve", "evaluate") for task in job.tasks]
    solves = [(task.folders[0], seed) for task in tasks for seed in task.seeds]
    folders = {point.rows for point in plan.every_point}
    assert len(solves) == len(set(solves)) == len(folders) * len(plan.config.seed_list) > 0
    # Only a design for no limit is shared, by the two aims that then mean the same.
    own = [point.rows for point in plan.points if point.setting["design_for"] != "conditions"]
    assert len(own) == len(set(own))
    jsonschema.validate(yaml.safe_load(path.read_text()), SCHEMA)


def test_the_published_schema_is_the_configs_and_has_every_default():
    assert SCHEMA == config_schema(), "run 'make schema'"
    jsonschema.validate(Config().model_dump(mode="json"), SCHEMA)
    jsonschema.validate(
        yaml.safe_load((ROOT / "examples/benchmark/config.yaml").read_text()), SCHEMA
    )
    jsonschema.validate({"seeds": "6-11", "gamma": "auto", "methods": "mine.py", "taps": 3}, SCHEMA)


@pytest.mark.parametrize(
    "values",
    [{"tap": 3}, {"taps": [0]}, {"norms": "h2"}, {"gammas": 1}, {"methods": "sls"}, {"seeds": "x"}],
)
def test_the_schema_refuses_what_the_config_does(values):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(values, SCHEMA)
    with pytest.raises(InputError):
        Plan(validate(values))


def test_the_snakefile_requires_the_same_snakemake_as_the_package():
    (least,) = re.findall(r'"snakemake>=([\d.]+)', (ROOT / "pyproject.toml").read_text())
    assert f'min_version("{least}")' in (ROOT / "Snakefile").read_text()


def test_the_default_is_the_paper_and_every_key_is_documented():
    assert load_config([ROOT / "config/config.yaml"]) == Config()
    documented = re.findall(r"^\| `(\w+)` \|", (ROOT / "config/README.md").read_text(), re.M)
    assert sorted(documented) == sorted(Config.model_fields)


def test_scattered_seeds_get_short_names():
    seeds = list(range(10**6, 10**6 + 600, 3))
    blocks = new_blocks(seeds, 100)
    assert [seed for block in blocks for seed in block_seeds(block)] == seeds
    assert max(map(len, blocks)) < 150


def megabytes(scope=None, needs="filters", **changes):
    plan = Plan(validate({"family": "diffusion", "nodes": changes.get("nodes", 10)}))
    setting = next(s for s in plan.settings() if s["norm"] == "hinf")
    scope = scope or plan.sweep.scope(setting)
    return Estimate(setting | changes, scope, False, needs).megabytes("solve")


def requests(**values):
    """The jobs for a cluster, by their rule."""
    keys = {"family": "diffusion", "methods": "robust_sls", "taps": [3, 4], "seeds": 2}
    plan = Plan(validate(keys | values))
    jobs = schedule(plan, plan.stored(), None).values()
    return {rule: [job for job in jobs if job.rule == rule] for rule in ("instances", "solve")}


def test_requests_grow_with_the_problem_and_a_long_solve_has_its_own_job():
    small, large = requests(norms="l1"), requests(nodes=3000, norms="l1")
    for rule in small:
        assert small[rule][0].megabytes < large[rule][0].megabytes
        assert small[rule][0].minutes < large[rule][0].minutes
    assert (len(small["solve"]), len(large["solve"])) == (1, 4)
    assert small["solve"][0].wildcards.items() >= {"taps": "3-4", "seeds": "0-1"}.items()


def test_requests_cover_a_hang_and_clarabels_cones():
    assert 120 < requests(time_limit=7200)["solve"][0].minutes < 130
    assert 4000 < megabytes(nodes=20, horizon=60, solver="clarabel") < 8000


def test_memory_is_asked_for_by_what_a_method_declares():
    assert megabytes(nodes=900, needs="memory") > 1.5 * megabytes(nodes=900, needs=None)


@pytest.mark.parametrize(("nodes", "measured_mb"), [(80, 1000), (118, 1572)])
def test_requests_cover_a_plant_with_no_modes(nodes, measured_mb):
    scope = Scope(nodes, 2 * nodes, (2, 2), 1, symmetric=False)
    assert measured_mb < megabytes(scope, horizon=4, taps=2) < 2.5 * measured_mb


def test_windows_is_refused(monkeypatch):
    monkeypatch.setattr("sys.platform", "win32")
    with pytest.raises(InputError, match="WSL"):
        require_posix()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"heterogeneities": [0.1]}, "'heterogeneities'.*these can: diffusion, platoon"),
        ({"family": "swing", "heterogeneities": [1]}, "'heterogeneities'.*less than 1"),
        ({"family": "platoon", "actuation": 0.5}, "'actuation'"),
        ({"spectrum": "interval"}, "'spectrum'"),
        ({"sensors": "positions"}, "'sensors'.*these can: diffusion, platoon, springs, swing"),
        ({"family": "swing", "spectrum": "interval", "sensing": 0.5}, "'sensing'.*a sensor"),
        ({"dt": 0.1}, "'dt'.*family: file"),
        ({"delays": [0, -1]}, "'delays'.*a number from 0 up"),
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


def test_all_axes_has_the_key_of_every_axis():
    keys = yaml.safe_load((ROOT / "config/all_axes.yaml").read_text())
    assert {axis.key for axis in AXES if axis.key} <= keys.keys()
