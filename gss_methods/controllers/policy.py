"""A controller that is any function of arrays, such as a graph neural network."""

import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NoReturn, Self

import numpy as np

from gss_methods.controllers.controller import Build, Controller, Runtime, Step
from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats, Indices, diagonal, probe
from gss_methods.systems.network import Network
from gss_methods.systems.reach import Reach
from gss_methods.systems.scope import LOSS_WITH_POLICY
from gss_methods.systems.system import System

PROBE_STEPS, PROBE_SIZES = 3, (0.3, 3.0, 30.0)
"""The length of the fixed measurements on which a policy's answers are kept, and their sizes.

The sizes are multiples of the policy's `probe_size`, which is that of the noise on its plant.
"""
SINGLE_PRECISION = 1e-4
"""The relative difference within which two answers agree, if one may be in single precision."""
NUMERIC = "biuf"
"""NumPy's letters for the kinds of array that hold real numbers."""


@dataclass(frozen=True, eq=False)
class PolicyParts:
    """What a method gives to make a policy. `Problem.policy` explains each part.

    `build` is None for a policy that has been read, until its user supplies that again.
    """

    build: Build | None
    weights: dict[str, Floats]
    memory: int
    shared: bool

    @classmethod
    def checked(cls, build: Any, weights: Any, memory: Any, shared: Any) -> Self:
        _check_callable(build)
        if not isinstance(weights, Mapping):
            raise InputError(f"weights must be a dict of arrays, not {type(weights).__name__}")
        if isinstance(memory, bool) or not isinstance(memory, numbers.Integral) or int(memory) < 0:
            raise InputError(
                "memory is how many numbers each node remembers, and must be a whole number from "
                f"0 up, not {memory!r}"
            )
        if not isinstance(shared, bool | np.bool_):
            raise InputError(f"shared must be True or False, not {shared!r}")
        arrays = {name: _checked_weight(name, value) for name, value in weights.items()}
        return cls(build, arrays, int(memory), bool(shared))


def _check_callable(build: object) -> None:
    if not callable(build):
        raise InputError(f"build must be a function build(weights, S), not {type(build).__name__}")


def _checked_weight(name: object, value: object) -> Floats:
    if not isinstance(name, str):
        raise InputError(f"the names of the weights must be text, not {name!r}")
    fault = f"the weight {name!r} must be a NumPy array of real numbers, not {type(value).__name__}"
    try:
        array = np.asarray(value).copy()
    except (TypeError, ValueError, RuntimeError) as error:  # the last is PyTorch's
        raise InputError(f"{fault}: {error}") from None
    if array.dtype.kind not in NUMERIC:
        raise InputError(fault)
    return array


@dataclass(frozen=True, eq=False, repr=False)
class Policy(Controller):
    """A controller whose step is the function that `parts.build` makes of the weights and S.

    A file holds no code. It holds the policy's `answers` to some fixed measurements instead, which
    show whether the `build` that it is opened with is the right one.
    """

    kind: ClassVar[str] = "policy"
    parts: PolicyParts
    probe_size: float
    answers: Floats

    @classmethod
    def of(cls, system: System, taps: int, parts: PolicyParts) -> Self:
        """Make a policy, which runs the user's code and lets it raise."""
        plant = system.plant
        variances = diagonal(plant.C @ plant.W @ plant.C.T) + diagonal(plant.V)
        size = float(variances.max()) ** 0.5 or 1.0
        policy = cls(system.network, taps, 0.0, None, parts, probe_size=size, answers=np.zeros(0))
        return replace(policy, answers=policy.answers_now())

    def answers_now(self) -> Floats:
        """Run the policy on the fixed measurements, and return u as (runs, steps, inputs)."""
        step, sizes = self.stepper(), self.probe_size * np.array(PROBE_SIZES)[:, None]
        memory, answers = np.zeros((len(sizes), *self.memory_shape)), []
        with np.errstate(all="ignore"):
            for y in sizes * probe(PROBE_STEPS, len(sizes), self.outputs):
                u, memory = step(y, memory)
                answers.append(u)
        return np.stack(answers, axis=1)

    def answers_or_else(self, fault: str) -> Floats:
        """Return `answers_now`, or raise InputError with this `fault` if the code does not fit."""
        try:
            return self.answers_now()
        except (LookupError, NameError, TypeError, ValueError) as error:
            raise InputError(f"{fault}, as it raises {type(error).__name__}: {error}") from error

    def with_build(self, build: Build | None) -> Self:
        if build is None:
            raise InputError(
                "this controller is a policy, and a file holds only its weights; pass the function "
                "build of its method as build=, or to the gss command the method as --method"
            )
        _check_callable(build)
        policy = replace(self, parts=replace(self.parts, build=build))
        fault = "this build is not the one that the policy was made with"
        if not _agree(policy.answers_or_else(fault), self.answers):
            raise InputError(
                f"{fault}, as it gives other inputs for the same measurements. All that build "
                "uses must come from its weights and from S"
            )
        return policy

    def linear(self, purpose: str) -> NoReturn:
        raise InputError(
            f"{purpose} needs a linear controller, and this one is a policy; runtime() runs it"
        )

    @property
    def form(self) -> str:
        return f"policy with a memory of {self.parts.memory}" if self.parts.memory else "policy"

    @property
    def memory_shape(self) -> tuple[int, ...]:
        return self.nodes, self.parts.memory

    def stepper(self) -> Step:
        """Return the user's step, wrapped so that it works on copies and its answer is checked."""
        assert self.parts.build, "with_build must supply it first"
        weights = {name: array.copy() for name, array in self.parts.weights.items()}
        own: Callable[..., Any] = self.parts.build(weights, self.network.shift.sparse.copy())
        if not callable(own):
            raise InputError(f"build must return step(y, memory), not {type(own).__name__}")

        def step(y: Floats, memory: Floats) -> tuple[Floats, Floats]:
            answer = own(y.copy(), memory.copy())
            if not isinstance(answer, tuple | list) or len(answer) != 2:
                raise InputError(
                    f"step must return the pair (u, memory), not {type(answer).__name__}"
                )
            u = _returned("u", answer[0], (len(y), self.inputs), "runs, inputs")
            if not memory.size and answer[1] is None:
                return u, memory
            return u, _returned("memory", answer[1], memory.shape, "runs, nodes, size")

        return step

    @cached_property
    def reach(self) -> Reach:
        return Reach.within(self.network.shift, self.taps - 1)

    @cached_property
    def heard(self) -> Indices:
        """The count of numbers that the listener gets from the source, for each pair in `reach`.

        How a function would split into messages is not known. Relaying every measurement and every
        memory to all the nodes within reach is enough for any function, so that is what counts.
        """
        return (self.network.outputs.counts + self.parts.memory)[self.reach.source]

    @property
    def rounds_per_step(self) -> int:
        return int(self.reach.hops.max())

    @property
    def messages_per_step(self) -> int:
        return int(self.heard[self.reach.hops > 0].sum())

    @property
    def stored_per_node(self) -> int:
        """The weights that are not zero, or a node's even share of them, and all that it hears."""
        weights = sum(np.count_nonzero(array) for array in self.parts.weights.values())
        own = weights if self.parts.shared else -(-weights // self.nodes)
        return int(own + np.bincount(self.reach.listener, self.heard).max())

    def against_loss(self) -> str:
        return LOSS_WITH_POLICY

    def new_runtime(self, loss: float, seed: int) -> Runtime:
        return PolicyRuntime(self)

    def moved_to(self, network: Network) -> Controller:
        if not self.parts.shared:
            return self.unchanged_on(network, "a policy that is not shared")
        own = self.network.resized(network.shift, network.labels)
        if not own.same_partitions(network):
            raise InputError(
                "a shared policy needs the same states, inputs and sensors at each node as it was "
                "made for, and in the same order"
            )
        moved = replace(self, network=network)
        fault = "the policy is said to be shared, but does not run on this graph"
        return replace(moved, answers=moved.answers_or_else(fault))

    def packed(self) -> dict[str, Any]:
        parts = self.parts
        arrays = {"kind": self.kind, "taps": self.taps, "answers": self.answers}
        arrays |= {
            "memory_size": parts.memory,
            "shared": parts.shared,
            "probe_size": self.probe_size,
        }
        arrays |= {"weight_names": np.array(list(parts.weights), str)}
        return arrays | {f"weight_{k}": array for k, array in enumerate(parts.weights.values())}

    @classmethod
    def from_packed(cls, network: Network, arrays: Any) -> Self:
        names, answers = map(str, arrays["weight_names"]), arrays["answers"]
        weights = {n: _checked_weight(n, arrays[f"weight_{k}"]) for k, n in enumerate(names)}
        taps, memory = int(arrays["taps"]), int(arrays["memory_size"])
        shape = len(PROBE_SIZES), PROBE_STEPS, len(network.inputs)
        if taps < 1 or memory < 0 or answers.shape != shape or answers.dtype.kind != "f":
            raise ValueError("its arrays do not fit together")
        parts = PolicyParts(None, weights, memory, bool(arrays["shared"]))
        size = float(arrays["probe_size"])
        return cls(network, taps, 0.0, None, parts, probe_size=size, answers=answers)

    def __repr__(self) -> str:
        facts = f"nodes={self.nodes}, taps={self.taps}, memory={self.parts.memory}"
        return f"Policy({facts}, shared={self.parts.shared})"


def _returned(name: str, value: Any, shape: tuple[int, ...], meaning: str) -> Floats:
    """Check one of the two arrays that a user's step returns, and copy it."""
    array = np.asarray(value)
    if array.dtype.kind not in NUMERIC:
        found = array.dtype if array.ndim else type(value).__name__
        raise InputError(f"step must return {name} as an array of real numbers, not of {found}")
    if array.shape != shape:
        raise InputError(
            f"step returned {name} in the shape {array.shape}, and it must be ({meaning}), "
            f"which is {shape}"
        )
    return array.astype(float)


def _agree(first: Floats, second: Floats) -> bool:
    """Tell whether two batches of answers agree, each run relative to its largest number."""
    sizes = np.nan_to_num(np.abs(second), posinf=0).reshape(len(second), -1).max(axis=1, initial=0)
    return all(
        np.allclose(one, other, rtol=0, atol=SINGLE_PRECISION * size, equal_nan=True)
        for one, other, size in zip(first, second, sizes, strict=True)
    )


class PolicyRuntime(Runtime):
    """The runtime of a policy, which calls its step on one run, and counts what relaying sends."""

    def __init__(self, policy: Policy) -> None:
        super().__init__(policy.network)
        self._step, self._memory = policy.stepper(), np.zeros((1, *policy.memory_shape))
        self._traffic = policy.rounds_per_step, policy.messages_per_step

    def advance(self, measured: Floats) -> Floats:
        u, self._memory = self._step(measured[None], self._memory)
        self.rounds += self._traffic[0]
        self.messages += self._traffic[1]
        return u[0]
