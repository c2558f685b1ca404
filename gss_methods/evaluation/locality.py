"""Testing that a policy is a local function, in the states that its simulation reaches.

A linear controller shows its reach in its coefficients. A policy is code, and so has to be tried.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from traceback import extract_tb

import numpy as np

from gss_methods.controllers.policy import SINGLE_PRECISION, Policy
from gss_methods.errors import InputError, Unavailable, Unsolved, is_disk_full
from gss_methods.numerics.arrays import Flags, Floats

TESTED_STEPS = 32
"""The number of first steps that are all tested. After them, step k has the chance of this over k.

So a policy that cheats only at every few steps is caught, and a long simulation is hardly slowed.
"""
FACTORS = (1.0, -1.0, 10.0)
"""The factors on the measurements that replace others. Large ones wake what acts only on peaks."""
UNMOVED, ROUND_OFF = 1e-10, 1e-13
"""How far an answer may move: relative to its own largest value, and to that of any answer."""
NUDGE = 1e-6
"""The relative change in the arguments that shows how far round-off can move an answer.

That is far more than the answer's own size suggests, where large measurements cancel in it.
"""
OWN_STATE = (
    "the policy gives another answer when a call is repeated, so it has a state or random numbers "
    "of its own; all that it remembers must be in its memory"
)
OTHER_RUNS = (
    "the policy's answer in one run depends on the other runs of the batch, as it would through a "
    "mean or a normalisation over the first axis"
)


@contextmanager
def faults_as_unsolved() -> Iterator[None]:
    """Turn whatever a policy's code raises in this block into Unsolved, with the line at fault."""
    try:
        yield
    except (MemoryError, Unavailable, Unsolved):
        raise
    except InputError as fault:
        raise Unsolved(f"the policy is refused, as {fault}") from None
    except Exception as error:
        if is_disk_full(error):
            raise
        package = str(Path(__file__).parents[1])
        frames = extract_tb(error.__traceback__)[1:]
        own = [frame for frame in frames if not frame.filename.startswith(package)]
        own = [frame for frame in own if frame.filename == own[0].filename]
        where = f" at line {own[-1].lineno} of {Path(own[-1].filename).name}" if own else ""
        raise Unsolved(f"the policy raised {type(error).__name__}{where}: {error}") from None


@dataclass(frozen=True, eq=False)
class _Call:
    """The arguments of one call of a policy, and its answer as one row for each run."""

    y: Floats
    memory: Floats
    answer: Floats
    nudged: Floats
    """How far a `NUDGE` moved each entry of the answer, in the run where that was most."""

    def moved(self, answer: Floats) -> Flags:
        """Mark the entries in which another answer differs from this one by more than round-off."""
        sizes = np.abs(self.answer).max(axis=0)
        allowed = UNMOVED * sizes + ROUND_OFF * (sizes.max() + self.nudged / NUDGE)
        # NaN is no sign of a fault: a far value may overflow, and a dense S multiplies it by 0.
        return np.abs(answer - self.answer) > allowed

    def moved_alone(self, run: int, answer: Floats) -> bool:
        """Tell the same of one run by itself, which a library may round in another way."""
        allowed = SINGLE_PRECISION * np.abs(self.answer).max() + 10 * self.nudged
        return not np.all(np.abs(answer - self.answer[run]) <= allowed)


class WatchedStep:
    """A policy's step, which at some calls also tests the policy, and raises Unsolved at a fault.

    A policy's answer for a node in one run may depend only on that run's measurements and memory
    within F - 1 hops. So it must not move when anything else changes: the time of the call, the
    other runs, or the far nodes.
    """

    def __init__(self, policy: Policy) -> None:
        with faults_as_unsolved():
            self._policy, self._step = policy, policy.stepper()
        self._rng, self._calls, self._listeners = np.random.default_rng(0), 0, 0
        self._earlier: _Call | None = None
        of_memory = np.repeat(np.arange(policy.nodes), policy.parts.memory)
        self._owners = np.append(policy.network.inputs.of, of_memory)
        """The node of each entry of an answer."""
        self._is_far = np.ones((policy.nodes, policy.nodes), bool)
        self._is_far[policy.reach.listener, policy.reach.source] = False

    def __call__(self, y: Floats, memory: Floats) -> tuple[Floats, Floats]:
        self._calls += 1
        with faults_as_unsolved():
            u, following = self._step(y, memory)
            if self._rng.random() * self._calls < TESTED_STEPS:
                self._test(y.copy(), memory.copy(), _joined(u, following))
        return u, following

    def _answer(self, y: Floats, memory: Floats) -> Floats:
        return _joined(*self._step(y, memory))

    def _test(self, y: Floats, memory: Floats, answer: Floats) -> None:
        if not np.isfinite(answer).all():  # the simulation ends here
            return
        near = (own * (1 + NUDGE * self._rng.random(own.shape)) for own in (y, memory))
        nudged = np.nan_to_num(np.abs(self._answer(*near) - answer), posinf=0).max(axis=0)
        call = _Call(y, memory, answer, nudged)
        of_runs, of_nodes = self._fault_of_other_runs(call), self._fault_of_far_nodes(call)
        # A state of its own would fail those two tests as well, so it is named first.
        for own in filter(None, [call, self._earlier]):
            if own.moved(self._answer(own.y, own.memory)).any():
                raise Unsolved(OWN_STATE)
        if of_runs or of_nodes:
            raise Unsolved(of_runs or of_nodes)
        self._earlier = call

    def _fault_of_other_runs(self, call: _Call) -> str:
        """Change half of the runs, and then give one run alone, as `runtime` does."""
        is_kept, k = self._rng.random(len(call.y)) < 0.5, self._rng.integers(len(call.y))
        everywhere = np.broadcast_to(~is_kept[:, None], (len(is_kept), self._policy.nodes))
        is_moved = call.moved(self._changed(call, everywhere))[is_kept].any()
        alone = self._answer(call.y[[k]], call.memory[[k]])
        return OTHER_RUNS if is_moved or call.moved_alone(int(k), alone) else ""

    def _fault_of_far_nodes(self, call: _Call) -> str:
        """Give each run one node to watch, taking them in turn, and change all beyond its reach."""
        listeners = (self._listeners + np.arange(len(call.y))) % self._policy.nodes
        self._listeners += len(call.y)
        is_far, is_watched = self._is_far[listeners], self._owners == listeners[:, None]
        if not (is_moved := call.moved(self._changed(call, is_far)) & is_watched).any():
            return ""
        run, entry = np.argwhere(is_moved)[0]
        what = "input" if entry < self._policy.inputs else "memory"
        hops = self._policy.taps - 1
        return (
            f"the policy reaches too far: the {what} of node {self._policy.names[listeners[run]]} "
            f"responds to nodes that are more than {hops} hop{'' if hops == 1 else 's'} away"
        )

    def _changed(self, call: _Call, where: Flags) -> Floats:
        """Return the answer when some nodes have the values of the next run in place of their own.

        `where` marks them, and has the shape (runs, nodes).
        """
        y, memory = np.roll(call.y, 1, axis=0), np.roll(call.memory, 1, axis=0)
        y *= self._rng.choice(FACTORS, (len(y), 1))
        return self._answer(
            np.where(where[:, self._policy.network.outputs.of], y, call.y),
            np.where(where[:, :, None], memory, call.memory),
        )


def _joined(u: Floats, memory: Floats) -> Floats:
    return np.concatenate([u, memory.reshape(len(u), -1)], axis=1)
