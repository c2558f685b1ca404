"""gss synthesize: a controller for a user's system."""

import argparse
import logging
import math
from pathlib import Path
from typing import Any

from gss_methods.arguments.limits import DENSE_ORDER, SECOND_OPINION_ORDER, check_size
from gss_methods.bounds.contradictions import standing
from gss_methods.bounds.optimum import optimal_cost
from gss_methods.cli.advice import advise, cheaper
from gss_methods.cli.common import (
    add_command,
    add_settings,
    add_system,
    check_figure,
    check_output,
    disk_margin,
    estimate,
    flag_default,
    gains_text,
    given_parameters,
    load_problem,
    progress,
    say,
    show,
    warn_of_windup,
)
from gss_methods.controllers.controller import Controller
from gss_methods.controllers.linear import LinearController
from gss_methods.errors import InputError
from gss_methods.evaluation.answers import NOT_A_CANDIDATE
from gss_methods.evaluation.evaluator import Design, Status
from gss_methods.evaluation.second_opinion import with_second_opinion
from gss_methods.plugins.parameters import checked_parameters
from gss_methods.plugins.registry import Method, built_in_methods, find_method
from gss_methods.problem import Problem
from gss_methods.synthesis import obstacle, solve
from gss_methods.systems.scope import Scope

log = logging.getLogger(__name__)

NO_CONTROLLER = 1
DRAWN_NODES = 2_000
FALLBACK = "sparse_gain"
OF_ROBUST_SLS = ("gamma", "norm", "leading_tap", "solver")
"""The settings of robust SLS. A user who changes one gets no other method in its place."""
SLOW_FILTER_STATES, SLOW_MEMORY_STATES = 120, 300
"""The numbers of states from which a design takes minutes.

The first is for filters on a plant with no modes, and the second for a search with memory.
"""
EXAMPLES = """\
    Without --method it takes robust_sls. With sensors it takes local_lqg, or filter_lqg on a large
    graph symmetric plant. Where that does not apply or fails, it takes sparse_gain and says so.
    With --loss and exact states it takes sparse_gain, which designs for the loss.

    examples:
      gss synthesize plant.npz --taps 3 -o controller.npz
      gss synthesize plant.mat --taps 4 --method refined -o controller.npz
      gss synthesize plant.mat --taps 2 --sensor-noise 0.1 --delay 1 -o controller.npz
      gss synthesize plant.npz --taps 3 --method gnn --input-limit 1 -o policy.npz
      gss synthesize plant.npz --taps 4 --method pruned_gain -p share=0.3 --links links.png
      gss synthesize plant.npz --taps 2 --loss 0.1 -o controller.npz
      gss synthesize matrices/ --taps 5 --norm l1 --gamma auto --json

    exit status: 0 with a stable or simulated controller, 1 with none (nothing is saved), 2 for
    bad input
"""


def register(commands: Any) -> None:
    parser = add_command(commands, "synthesize", "design a controller", EXAMPLES, run)
    add_system(parser)
    add_settings(parser)
    add, methods = parser.add_argument, ", ".join(built_in_methods())
    add("-o", "--output", type=Path, metavar="FILE", help="where to save the controller (.npz)")
    add("--method", help=f"{methods}, or a .py file")
    add("--links", type=Path, metavar="FILE", help="draw the links that it uses (.png, .pdf, .svg)")


def run(arguments: argparse.Namespace) -> int:
    method = arguments.method and find_method(arguments.method)
    parameters: dict[str, Any] = given_parameters(arguments)
    if method:
        parameters = checked_parameters(method.name, method.declared().parameters, parameters)
        method.check_parameters(parameters)
    elif parameters:
        raise InputError(
            f"the default method has no parameter {next(iter(parameters))!r}; name the one that "
            "has with --method, such as pruned_gain for share"
        )
    if arguments.output:
        check_output(arguments.output, arguments.system, *arguments.scenarios)
    if arguments.links:
        others = [*arguments.scenarios, *filter(None, [arguments.output])]
        check_figure(arguments.links, arguments.system, *others, flag="--links")
    with progress():
        problem = load_problem(arguments)
        system = problem.system
        if arguments.links:
            check_size(system.nodes, "the graph that --links is to draw", DRAWN_NODES)
        if method:
            design = _solve(problem, method, parameters)
        else:
            method, design = _solve_by_default(problem)
        controller = design.controller if design.status.has_cost else None
        if controller and arguments.output:
            controller.save(arguments.output)
        drawn = _draw_links(controller, method, arguments.links)
        optimum, error = optimal_cost(system)
        bounds = {"optimal_cost": optimum, "optimal_cost_error": error}
        optimum = standing(bounds, vars(design))["optimal_cost"]
        margin = disk_margin(system, design)
        windup: dict[str, Any] = {"controller_pole_radius": None}
        if controller and design.status == Status.STABLE:  # a simulation would have shown windup
            windup = warn_of_windup(controller.linear("its poles"))

    facts = {key: value for key, value in vars(design).items() if key != "controller"}
    facts |= {
        "method": method.name,
        "norm": arguments.norm,
        "optimal_cost": optimum,
        "cost_ratio": design.cost / optimum if optimum else None,
        "optimal_cost_error": error,
        "mismatch": system.mismatch,
        "graph_symmetric": system.graph_symmetric,
        "interval": system.interval,
        "hops": controller.taps - 1 if controller else None,
    }
    for key in (
        "taps",
        "delay",
        "leading_tap",
        "local",
        "rounds_per_step",
        "messages_per_step",
        "recurrence_error",
        "stored_per_node",
    ):
        facts[key] = getattr(controller or problem, key, None)
    saved = str(arguments.output) if controller and arguments.output else None
    facts |= margin | windup | {"output": saved, "links": drawn}

    lines: dict[str, str | None] = {"method": method.name, "status": design.status.value}
    lines["why"] = design.message
    if controller:
        lines |= _describe(design, controller, facts)
        lines["saved"] = saved or "nothing; pass -o FILE"
        lines["links drawn"] = drawn
    if not arguments.json:
        show(facts, lines, False)

    fewest, advice = None, list[str]()
    if controller:
        advice = cheaper(problem, method.name, design)
    elif not _is_a_fault_in_the_code(design):
        fewest, advice = advise(problem, method.name)
    facts |= {"fewest_taps": fewest, "suggestions": advice}
    if advice or arguments.json:
        show(facts, {"try": f"\n{'or':<16}".join(advice)}, arguments.json)
    return 0 if controller else NO_CONTROLLER


def _draw_links(controller: Controller | None, method: Method, output: Path | None) -> str | None:
    """Draw the links that a controller uses, if that is asked for. Return the file, if any."""
    if not output:
        return None
    if not controller:
        say("no links are drawn, as there is no stable controller")
        return None
    if not (isinstance(controller, LinearController) and controller.local):
        say("no links are drawn, as only a strictly local linear controller has fixed messages")
        return None
    log.info("drawing")
    from gss_methods.cli.link_map import draw

    draw(controller, method.name, output)
    return str(output)


def _is_a_fault_in_the_code(design: Design) -> bool:
    """Tell whether a design failed through its method's own code, which no setting would mend."""
    return NOT_A_CANDIDATE in design.message or design.message.startswith("the policy")


def _solve(problem: Problem, method: Method, parameters: dict[str, Any] | None = None) -> Design:
    """Solve the problem, and get a second opinion on loops too large for the library's own.

    A user who waits for just one design can afford that.
    """
    log.info("solving %s", method.name)
    larger = range(SECOND_OPINION_ORDER + 1, DENSE_ORDER + 1)
    design = solve(problem, method, parameters)
    for plant in problem.plants:
        design = with_second_opinion(plant, design, larger)
    return design


def _solve_by_default(problem: Problem) -> tuple[Method, Design]:
    scope, fallback = Scope.of(problem.system), find_method(FALLBACK)
    method = find_method("local_lqg" if scope.sensors else "robust_sls")
    if scope.sensors and scope.symmetric and obstacle(method, problem):
        method = find_method("filter_lqg")
    asked_for = (
        not scope.sensors
        and not problem.scenarios
        and any(_is_changed(problem, name) for name in OF_ROBUST_SLS)
    )
    if asked_for or obstacle(fallback, problem):
        return method, _solve(problem, method)
    if fault := obstacle(method, problem):
        say(f"taking {FALLBACK}, as {method.name} does not apply: {fault}")
        return fallback, _solve(problem, fallback)
    if problem.loss and "loss" not in method.declared().axes:
        say(f"taking {FALLBACK}, as {method.name} does not design for a loss")
        return fallback, _solve(problem, fallback)

    slow = {"local_lqg": SLOW_MEMORY_STATES}
    slow |= {} if scope.symmetric else {"robust_sls": SLOW_FILTER_STATES}
    if scope.states >= slow.get(method.name, math.inf):
        say(f"{method.name} will take minutes on this plant; --method {FALLBACK} is far quicker")
    design = _solve(problem, method)
    if design.status.has_cost:
        return method, design
    say(f"{method.name} {_ended(design)}, so trying {FALLBACK}")
    second = _solve(problem, fallback)
    if second.status.has_cost:
        return fallback, second
    say(f"{FALLBACK} {_ended(second)} too")
    return method, design


def _ended(design: Design) -> str:
    return "has diverged" if design.status == Status.DIVERGED else f"is {design.status}"


def _is_changed(problem: Problem, name: str) -> bool:
    return bool(getattr(problem, name) != flag_default(name))


def _describe(design: Design, controller: Controller, facts: dict[str, Any]) -> dict[str, str]:
    ratio = f", {facts['cost_ratio']:.4f} times" if (facts["cost_ratio"] or 0) > 0 else "; for"
    optimum = estimate(facts["optimal_cost"], facts["optimal_cost_error"])
    scope = (
        " for every eigenvalue in [{:.6g}, {:.6g}]".format(*facts["interval"])
        if facts["interval"]
        else ""
    )
    reach = (
        "strictly local"
        if controller.local
        else "not local, as each step solves across the network"
    )
    pace = f", of {controller.delay:g} steps each" if controller.delay else " a step"
    if not controller.delay and controller.rounds_per_step < facts["hops"]:
        pace += f" at most, of which it uses {controller.rounds_per_step}"
    has_delta = design.delta_norm >= 0  # the norm is NaN for a controller that has no Delta
    rounds = (
        "1 round" if controller.rounds_per_step == 1 else f"{controller.rounds_per_step:,} rounds"
    )
    is_stable = design.status == Status.STABLE
    status = f"stable, {'certified' if design.certified else 'not certified'}{scope}"
    if design.loss:
        status = f"stable in the mean square, with a loss of {design.loss:g}"
    has_poles = is_stable and not design.loss
    limit = f", with inputs within ±{design.input_limit:g}" if design.input_limit < math.inf else ""
    return {
        "status": status if is_stable else f"simulated{limit}, which proves no stability",
        "cost": f"{estimate(design.cost, design.cost_error)}{ratio} "
        f"the centralised optimum, {optimum}",
        "norm of Delta": f"{design.delta_norm:.6g} ({facts['norm']})" if has_delta else "",
        "pole radius": f"{design.pole_radius:.4g}" if has_poles else "",
        "disk margin": _margin_text(facts) if has_poles else "",
        "scenarios": _scenarios_text(design),
        "recorded": ", ".join(f"{name} = {value:.6g}" for name, value in design.recorded.items()),
        "hops": f"{facts['hops']}{pace}; {controller.form}: {reach}",
        "a step takes": f"{rounds}, {controller.messages_per_step:,} messages",
        "a hop must take": _hop_speed(controller),
    }


def _margin_text(facts: dict[str, Any]) -> str:
    if math.isnan(facts["disk_margin"]):
        return "not computed, as the loop is large; theory.disk_margin takes larger ones"
    gains = gains_text(*facts["gain_range"])
    estimated = " (an estimate)" if facts["disk_margin_estimated"] else ""
    margin = f"{facts['disk_margin']:.4g}{estimated}"
    return f"{margin}: each input's gain may change by a factor of {gains}"


def _scenarios_text(design: Design) -> str:
    costs = design.scenario_costs
    return f"{design.status} on all {len(costs)}, at costs up to {max(costs):.6g}" if costs else ""


def _hop_speed(controller: Controller) -> str:
    """Say how fast a hop must be. The text is empty unless a step needs several rounds."""
    if (rounds := controller.rounds_per_step) <= 1:
        return ""
    share = controller.delay or 1 / rounds
    text = f"at most {share:g} of a step" if controller.delay else f"under 1/{rounds:,} of a step"
    text += f", which is {share * controller.dt:.3g} in the plant's time" if controller.dt else ""
    return text if controller.delay else f"{text}; on a slower network, design with --delay"
