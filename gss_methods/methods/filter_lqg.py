"""A local search for the best controller with memory whose matrices are filters of F taps."""

from dataclasses import replace

from gss_methods.bounds.optimum import Optimum
from gss_methods.evaluation.evaluator import Status, evaluate
from gss_methods.problem import Candidate, Problem
from gss_methods.solvers.descent.gain_starts import best_descent, central_starts
from gss_methods.solvers.descent.output_feedback import OutputFeedbackProblem

AXES = ("taps", "delay", "scenarios")
NEEDS = "modes"
SENSORS = True

SAMPLES = (64, 512)
"""The numbers of modes that descent sees, in the order in which they are tried.

The larger sample is used only if the answer for the smaller is not stable on all modes.
"""


def design(problem: Problem) -> Candidate:
    """Minimise the closed-loop H2 norm over the filters with a memory xi as large as the state.

    The controller is u = D y + C_K xi and xi+ = B_K y + A_K xi. All four matrices are polynomials
    in S of degree F - 1.
    """
    steps = 0
    for count in SAMPLES:
        feedback = OutputFeedbackProblem.filters(problem, count)
        blocks, starts = feedback.blocks, central_starts(feedback)
        plants = blocks, *feedback.scenarios
        floor = sum(b.weights @ Optimum.of(b).cost_by_block for b in plants) / len(plants)
        unknowns = best_descent(feedback, starts, floor)
        steps += sum(feedback.search.spent)
        answer = problem.filter_memory(feedback.to_user(unknowns))
        last = count == SAMPLES[-1] or blocks.count == problem.blocks.count
        if last or _is_stable_on_all(problem, answer):
            break
    return replace(answer, iterations=steps)


def _is_stable_on_all(problem: Problem, answer: Candidate) -> bool:
    problems = problem, *(replace(problem, system=other) for other in problem.scenarios)
    return all(evaluate(one, answer).status == Status.STABLE for one in problems)
