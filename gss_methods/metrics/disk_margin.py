"""The disk margin at the plant's inputs, as `theory.disk_margin` gives it."""

from gss_methods.evaluation.evaluator import Design, Status
from gss_methods.evaluation.margin import margin_of_stable_loop
from gss_methods.systems.system import System


def metrics(system: System, design: Design) -> dict[str, float]:
    # A loop that is simulated, or that loses packets, has no margin.
    if not design.controller or design.status != Status.STABLE or design.loss:
        return {}
    controller = design.controller.linear("the disk margin")
    return {"disk_margin": margin_of_stable_loop(controller.matching(system), controller).value}
