"""Any strictly local controller as a list of instructions for each node.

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

from gss_methods.controllers.controller import Controller, MessageSchedule
from gss_methods.numerics.arrays import Indices, Matrix

FINEST = 10**6
"""The largest denominator of a delay. Exact times keep sender and receiver in the same order."""

Value = tuple[str, int]
"""An entry of y, of u or of the internal state, or a slot."""
Links = dict[tuple[int, int], list[tuple[int, int, float]]]
"""By the node that is heard and the listener: each slot, a slot that it hears, and the weight."""


class Term(NamedTuple):
    value: Value
    age: int
    weight: float = 1.0


class Instruction(NamedTuple):
    """As gss_node.h describes it. The `target` of a message is the neighbour."""

    action: str
    target: Term | int
    terms: list[Term]
    wait: int = 0


@dataclass
class NodeProgram:
    """`first_ages` has each value that the node keeps, with its age when it is first known."""

    neighbours: list[int]
    outputs: Indices
    inputs: Indices
    first_ages: dict[Value, int] = field(default_factory=dict)
    phases: dict[str, list[Instruction]] = field(default_factory=lambda: {"step": [], "relay": []})

    @property
    def instructions(self) -> list[Instruction]:
        return [*self.phases["step"], *self.phases["relay"]]

    def places(self) -> tuple[dict[Value, int], int]:
        """Where each value would be at the age of 0, and the size of the memory."""
        last_ages = dict(self.first_ages)
        for term in (term for instruction in self.instructions for term in instruction.terms):
            assert term.age >= self.first_ages[term.value]
            last_ages[term.value] = max(last_ages[term.value], term.age)
        places, size = {}, 0
        for value, first in self.first_ages.items():
            places[value], size = size - first, size + last_ages[value] - first + 1
        return places, size


def node_programs(controller: Controller, schedule: MessageSchedule) -> list[NodeProgram]:
    return _Compiler(controller, schedule).programs()


class _Compiler:
    def __init__(self, controller: Controller, schedule: MessageSchedule) -> None:
        self.controller, self.schedule = controller, schedule
        network, realisation = controller.network, controller.realisation
        self.delay = Fraction(0)
        if controller.delay:
            self.delay = max(
                Fraction(controller.delay).limit_denominator(FINEST), 1 / Fraction(FINEST)
            )
        self.internal = realisation.internal(network)
        # A memory leaves as soon as it is known, and so beside the y of the step before.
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
        for slot, terms in zip(schedule.own[self.ahead > 0], next_internal, strict=False):
            self._set("step", schedule.nodes[slot], ("slot", slot), terms)
        return self.nodes

    def _set(self, phase: str, node: int, value: Value, terms: list[Term], age: int = 0) -> None:
        self.nodes[node].first_ages[value] = age
        self.nodes[node].phases[phase].append(Instruction("SET", Term(value, age), terms))

    def _sums(self, fir: list[Matrix]) -> list[list[Term]]:
        """For each row, the sum over t of taps[t] times the slots of t steps ago."""
        sums: list[list[Term]] = [[] for _ in range(fir[0].shape[0])]
        ahead = self.ahead[self.schedule.entries].tolist()
        for age, matrix in enumerate(fir):
            for row, slot, weight in _entries(matrix):
                sums[row].append(Term(("slot", slot), age + ahead[slot], weight))
        return sums

    def _make_signals(self) -> None:
        """The realisation is linear, so what it makes of unit vectors are its weights."""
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
                    self._set("step", i, ("slot", self.schedule.own[entry]), terms)

    def _age(self, hops: int) -> int:
        """That of a signal as it ends this hop, in whole steps since it left."""
        return max(ceil(hops * self.delay) - 1, 0)

    def _exchange(self, phase: str) -> None:
        """In the order of their times within a step. Of two at one time, the older goes first."""
        last = int(self.schedule.hops.max())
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
        """The recurrence for the slots of this hop."""
        slots, nodes = np.flatnonzero(self.schedule.hops == hops), self.schedule.nodes.tolist()
        links = defaultdict(list)
        for row, heard, weight in _entries(self.schedule.recurrence[slots]):
            links[nodes[heard], nodes[slots[row]]].append((int(slots[row]), heard, weight))
        return links

    def _receive(self, phase: str, hops: int, links: Links) -> None:
        """Each slot starts from its own node's part, and each message adds to it."""
        age, own = self._age(hops), defaultdict[int, list[Term]](list)
        for parts in (parts for (source, listener), parts in links.items() if source == listener):
            for slot, heard, weight in parts:
                own[slot].append(Term(("slot", heard), age, weight))
        for slot in np.flatnonzero(self.schedule.hops == hops).tolist():
            self._set(phase, self.schedule.nodes[slot], ("slot", slot), own[slot], age)
        for (source, listener), parts in links.items():
            if source != listener:
                terms = [Term(("slot", slot), age, weight) for slot, _, weight in parts]
                message = Instruction("RECEIVE", source, terms, age - self._age(hops - 1))
                self.nodes[listener].phases[phase].append(message)


def _entries(matrix: Matrix) -> list[tuple[int, int, float]]:
    found = matrix.tocoo()
    triples = zip(found.row.tolist(), found.col.tolist(), found.data.tolist(), strict=True)
    return [triple for triple in triples if triple[2]]
