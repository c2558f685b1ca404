"""Compiling any strictly local controller to a list of instructions for each node.

A node's memory is a row of delay lines, one for each value that it keeps. With a delay d, hop h of
the signal that leaves at step k is sent at the time k + (h - 1) d and received at k + h d. So each
message is on its link for as long as the design allows, and links deliver in order.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from fractions import Fraction
from math import ceil
from typing import NamedTuple

import numpy as np

from gss_methods.controllers.linear import LinearController
from gss_methods.controllers.schedule import MessageSchedule
from gss_methods.numerics.arrays import Indices, Matrix

FINEST = 10**6
"""The largest denominator of the fraction that stands for a delay.

With exact times, the sender and the receiver of messages agree on their order.
"""

Value = tuple[str, int]
"""A value that a node keeps: an entry of y, u or the internal state, or a slot of the schedule."""
Links = dict[tuple[int, int], list[tuple[int, int, float]]]
"""The terms of the recurrence on each link, keyed by the sending node and the listening node.

Each term is the listener's slot, the sender's slot that it hears, and the weight.
"""


class Term(NamedTuple):
    """A value as it was `age` steps ago, times a weight."""

    value: Value
    age: int
    weight: float = 1.0


class Instruction(NamedTuple):
    """One SET, SEND or RECEIVE, as gss_node.h describes them.

    The `target` of a SEND or a RECEIVE is the neighbour's number.
    """

    action: str
    target: Term | int
    terms: list[Term]
    wait: int = 0


@dataclass
class NodeProgram:
    """The instructions of one node, with the neighbours, outputs and inputs that they refer to.

    `first_ages` has each value that the node keeps, with its age when it is first known.
    """

    neighbours: list[int]
    outputs: Indices
    inputs: Indices
    first_ages: dict[Value, int] = field(default_factory=dict)
    phases: dict[str, list[Instruction]] = field(default_factory=lambda: {"step": [], "relay": []})

    @property
    def instructions(self) -> list[Instruction]:
        return [*self.phases["step"], *self.phases["relay"]]

    def places(self) -> tuple[dict[Value, int], int]:
        """Lay out the memory. Return where each value would be at age 0, and the memory's size."""
        last_ages = dict(self.first_ages)
        for term in (term for instruction in self.instructions for term in instruction.terms):
            assert term.age >= self.first_ages[term.value]
            last_ages[term.value] = max(last_ages[term.value], term.age)
        places, size = {}, 0
        for value, first in self.first_ages.items():
            places[value], size = size - first, size + last_ages[value] - first + 1
        return places, size


def node_programs(controller: LinearController, schedule: MessageSchedule) -> list[NodeProgram]:
    return _Compiler(controller, schedule).programs()


class _Compiler:
    def __init__(self, controller: LinearController, schedule: MessageSchedule) -> None:
        self.controller, self.schedule, self.routes = controller, schedule, schedule.routes
        network, realisation = controller.network, controller.realisation
        self.delay = Fraction(0)
        if controller.delay:
            self.delay = max(
                Fraction(controller.delay).limit_denominator(FINEST), 1 / Fraction(FINEST)
            )
        self.internal = realisation.internal(network)
        # With a delay, the memory is sent as soon as it is known, with the y of the step before.
        early = realisation.early(network)
        self.ahead = early if self.delay else np.zeros_like(early)
        self.nodes, shift = list[NodeProgram](), network.shift
        for i in range(controller.nodes):
            linked = np.union1d(shift.columns[shift.rows == i], shift.rows[shift.columns == i])
            neighbours = linked[linked != i].tolist()
            y, u = (np.flatnonzero(own.of == i) for own in (network.outputs, network.inputs))
            self.nodes.append(node := NodeProgram(neighbours, y, u))
            node.first_ages |= {("y", j): 0 for j in node.outputs} | {
                ("u", j): 0 for j in node.inputs
            }

    def programs(self) -> list[NodeProgram]:
        schedule, controller = self.schedule, self.controller
        next_internal, inputs = map(
            self._sums, schedule.split(controller.realisation, len(self.internal))
        )
        if not self.ahead.any():
            for j, terms in enumerate(next_internal):
                older = [term._replace(age=term.age + 1) for term in terms]
                self._set("step", self.internal.of[j], ("internal", j), older)
        self._make_signals()
        self._exchange("relay" if self.delay else "step")
        for j, terms in enumerate(inputs):
            self._set("step", controller.network.inputs.of[j], ("u", j), terms)
        for slot, terms in zip(self.routes.own[self.ahead > 0], next_internal, strict=False):
            self._set("step", self.routes.nodes[slot], ("slot", slot), terms)
        return self.nodes

    def _set(self, phase: str, node: int, value: Value, terms: list[Term], age: int = 0) -> None:
        self.nodes[node].first_ages[value] = age
        self.nodes[node].phases[phase].append(Instruction("SET", Term(value, age), terms))

    def _sums(self, fir: list[Matrix]) -> list[list[Term]]:
        """Return each row's terms of the sum over t of fir[t] times the slots of t steps ago."""
        sums: list[list[Term]] = [[] for _ in range(fir[0].shape[0])]
        ahead = self.ahead[self.routes.entries].tolist()
        for age, matrix in enumerate(fir):
            for row, slot, weight in _entries(matrix):
                sums[row].append(Term(("slot", slot), age + ahead[slot], weight))
        return sums

    def _make_signals(self) -> None:
        """Add the instructions by which each node computes the signal that it broadcasts.

        The realisation is linear, so applying it to unit vectors gives the weights.
        """
        realisation, broadcast = self.controller.realisation, self.controller.broadcast
        for i, node in enumerate(self.nodes):
            entries, internal = (
                np.flatnonzero(broadcast.of == i),
                np.flatnonzero(self.internal.of == i),
            )
            values = [("y", j) for j in node.outputs] + [("internal", j) for j in internal]
            solve = self.schedule.solve[entries][:, entries].toarray()
            of_y, of_internal = np.split(np.eye(len(values)), [len(node.outputs)])
            weights = realisation.signal(of_y, of_internal, solve.__matmul__)
            for entry, row in zip(entries, weights, strict=True):
                if not self.ahead[entry]:
                    terms = [Term(values[k], 0, row[k]) for k in np.flatnonzero(row)]
                    self._set("step", i, ("slot", self.routes.own[entry]), terms)

    def _age(self, hops: int) -> int:
        """Return the age of a signal as it ends this hop, in whole steps since it left."""
        return max(ceil(hops * self.delay) - 1, 0)

    def _exchange(self, phase: str) -> None:
        """Add the instructions that send and receive each hop, in order of time within a step.

        Of two hops at the same time, that of the older signal goes first.
        """
        last = int(self.routes.hops.max())
        links = {hops: self._links(hops) for hops in range(1, last + 2)}
        order = list(range(last + 1))
        if self.delay:
            order.sort(key=lambda hops: (hops * self.delay - self._age(hops), -hops))
        for hops in order:
            age = self._age(hops)
            if hops:
                self._receive(phase, hops, links[hops])
            for (source, listener), parts in links[hops + 1].items():
                if source != listener:
                    terms = [Term(("slot", heard), age) for _, heard, _ in parts]
                    self.nodes[source].phases[phase].append(Instruction("SEND", listener, terms))

    def _links(self, hops: int) -> Links:
        """Return the terms of the recurrence for the slots of this hop, grouped by link."""
        slots, nodes = np.flatnonzero(self.routes.hops == hops), self.routes.nodes.tolist()
        links = defaultdict(list)
        for row, heard, weight in _entries(self.routes.recurrence[slots]):
            links[nodes[heard], nodes[slots[row]]].append((int(slots[row]), heard, weight))
        return links

    def _receive(self, phase: str, hops: int, links: Links) -> None:
        """Add the instructions that fill the slots of this hop.

        Each slot starts from its own node's terms, and each message adds to it.
        """
        age, own = self._age(hops), defaultdict[int, list[Term]](list)
        for parts in (parts for (source, listener), parts in links.items() if source == listener):
            for slot, heard, weight in parts:
                own[slot].append(Term(("slot", heard), age, weight))
        for slot in np.flatnonzero(self.routes.hops == hops).tolist():
            self._set(phase, self.routes.nodes[slot], ("slot", slot), own[slot], age)
        for (source, listener), parts in links.items():
            if source != listener:
                terms = [Term(("slot", slot), age, weight) for slot, _, weight in parts]
                message = Instruction("RECEIVE", source, terms, age - self._age(hops - 1))
                self.nodes[listener].phases[phase].append(message)


def _entries(matrix: Matrix) -> list[tuple[int, int, float]]:
    found = matrix.tocoo()
    triples = zip(found.row.tolist(), found.col.tolist(), found.data.tolist(), strict=True)
    return [triple for triple in triples if triple[2]]
