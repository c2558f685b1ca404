"""What `pruned_gain` and the designs for a loss reach, and how long they and the evaluator take.

python benchmarks/messages.py [pruning] [loss] [scale]
"""

import sys
from statistics import median

from common import check_target, instance, require, require_no_cost_below, size, timed

# isort: split
from gss_methods import evaluate, synthesize, theory
from gss_methods.instances.paper import paper_instances


def _instances() -> list:
    return [system for _, system in paper_instances(size(10, 5), range(size(50, 1)))]


def pruning() -> list[bool]:
    """The paper's instances, pruned from F = 4 to the traffic of fewer hops."""
    systems, met = _instances(), []
    gains = {F: [timed(synthesize, s, "sparse_gain", taps=F) for s in systems] for F in (2, 3, 4)}
    sent = {F: [design.controller.messages_per_step for _, design in gains[F]] for F in gains}
    full_seconds = [seconds for seconds, _ in gains[4]]
    for name, budgets, aim in [
        ("the traffic of F = 3", sent[3], 1.0055),
        ("the traffic of F = 2", sent[2], 1.019),
        ("half of that", [count / 2 for count in sent[2]], 1.059),
    ]:
        ratios, times, is_within = [], [], True
        for system, budget, full in zip(systems, budgets, sent[4], strict=True):
            seconds, design = timed(
                synthesize, system, "pruned_gain", taps=4, parameters={"share": budget / full}
            )
            is_within &= not design.controller or design.controller.messages_per_step <= budget
            ratios.append(design.cost / theory.optimal_cost(system))
            times.append(seconds)
        require("no design is over its budget", is_within)
        require_no_cost_below("the optimum", ratios)
        stable = sum(ratio < float("inf") for ratio in ratios)
        print(f"{name}: {stable} stable, in a median of {median(times):.2f} s")
        met += [
            check_target("    median cost ratio", median(ratios), most=aim),
            check_target(
                "    median time over sparse_gain's", median(times) / median(full_seconds), most=30
            ),
            check_target(
                "    total time over sparse_gain's", sum(times) / sum(full_seconds), most=30
            ),
        ]
    return met


def loss() -> list[bool]:
    """The paper's instances at F = 2, with `sparse_gain` designed for no loss and for each."""
    systems, met = _instances(), []
    nominal = [synthesize(system, "sparse_gain", taps=2).controller for system in systems]
    for p, aim in [(0.01, 48), (0.1, 45)]:
        before = [timed(evaluate, *pair, loss=p) for pair in zip(systems, nominal, strict=True)]
        after = [timed(synthesize, system, "sparse_gain", taps=2, loss=p) for system in systems]
        require(
            "a design for the loss never costs more than the nominal one does under it",
            all(
                new.cost <= old.cost * (1 + 1e-7)
                for (_, old), (_, new) in zip(before, after, strict=True)
            ),
        )
        stable = [sum(design.status == "stable" for _, design in own) for own in (before, after)]
        seconds = [median(seconds for seconds, _ in own) for own in (before, after)]
        print(f"a loss of {p}: {stable[0]} nominal designs are stable")
        print(f"    median seconds: {seconds[0]:.3f} to evaluate, {seconds[1]:.3f} to design")
        met.append(check_target("    stable when designed for it", stable[1], least=aim))
    return met


def scale() -> list[bool]:
    """Swing grids of unlike machines, with F = 3."""
    system, met = instance("swing", "grid", 100, spread=0.3), []
    optimum = theory.optimal_cost(system)
    seconds, full = timed(synthesize, system, "sparse_gain", taps=3)
    sent = full.controller.messages_per_step
    print(f"200 states: sparse_gain sends {sent}, at {full.cost / optimum:.5f}, in {seconds:.1f} s")
    for share in (0.5, 0.1):
        seconds, design = timed(
            synthesize, system, "pruned_gain", taps=3, parameters={"share": share}
        )
        require("it keeps to the budget", design.controller.messages_per_step <= share * sent)
        what = f"    a share of {share}, at {design.cost / optimum:.5f}: seconds"
        met.append(check_target(what, seconds, most=60))
    seconds, design = timed(synthesize, system, "sparse_gain", taps=3, loss=0.1)
    print(f"    designed for a loss of 0.1, at {design.cost / optimum:.5f}, in {seconds:.1f} s")
    for nodes in (100, 500):
        system = instance("swing", "grid", nodes, spread=0.3)
        controller = synthesize(system, "truncated_gain", taps=3).controller
        seconds, design = timed(evaluate, system, controller, loss=0.1)
        require("the loop is stable in the mean square", design.status == "stable")
        print(f"{system.states} states are evaluated under that loss in {seconds:.1f} s")
    return met


if __name__ == "__main__":
    parts = {"pruning": pruning, "loss": loss, "scale": scale}
    met = [own for name in sys.argv[1:] or parts for own in parts[name]()]
    sys.exit(not all(met))
