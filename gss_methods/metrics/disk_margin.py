"""The disk margin at the plant's inputs, as `theory.disk_margin` gives it."""

from gss_methods.evaluation.evaluator import Design
from gss_methods.evaluation.margin import margin_of_stable_loop
from gss_methods.systems.system import System


def metrics(system: System, design: Design) -> dict[str, float]:
    assert design.controller
    controller = design.controller.linear("the disk margin")
    return {"disk_margin": margin_of_stable_loop(system, controller).value}
