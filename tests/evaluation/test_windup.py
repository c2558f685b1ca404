"""A controller's own poles, against those of its dense state space, and the command's warning."""

import json

import numpy as np
import pytest
from plants import designed

from gss_methods import Controller
from gss_methods.evaluation.windup import own_pole_radius


@pytest.mark.parametrize(
    ("kind", "method", "delay"),
    [
        ("modes", "robust_sls", 0),
        ("undriven", "refined", 0),
        ("sensors", "filter_lqg", 1),
        ("undriven", "local_sls", 1),
        ("unsensed", "local_lqg", 2),
        ("noise", "sparse_gain", 0),
        ("modes", "static_truncation", 0),
    ],
)
def test_the_pole_radius_is_that_of_the_state_space(kind, method, delay):
    controller = designed(kind, method, delay).controller
    true = np.abs(np.linalg.eigvals(controller.state_space()[0])).max(initial=0)
    assert own_pole_radius(controller) == pytest.approx(true, rel=1e-3)


@pytest.mark.parametrize(("C", "winds_up"), [([[1, -1.5]], True), ([[1, 0]], False)])
def test_synthesize_and_export_warn_of_a_controller_that_is_unstable(project, C, winds_up):
    """A pole at 2 beyond a zero at 1.5 cannot be stabilised by any stable controller."""
    A = [[2, 0], [1, 0]] if winds_up else [[0.5, 0], [1, 0]]
    np.savez(project.work / "p.npz", S=[[0]], A=A, B=[[1], [0]], C=C, V=0.01)
    made = project.gss(*"synthesize p.npz --taps 1 --method local_lqg -o k.npz --json".split())
    exported = project.gss(*"export k.npz --format c -o c".split())
    assert ("windup" in made.text) == ("windup" in exported.text) == winds_up
    poles = np.linalg.eigvals(Controller.load(project.work / "k.npz").state_space()[0])
    facts = json.loads(made.text.splitlines()[-1])
    assert facts["controller_pole_radius"] == pytest.approx(np.abs(poles).max())
