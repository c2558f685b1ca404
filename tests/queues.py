"""Separate nodes that run a saved controller, over links that hold each message for its time.

It reads the saved file alone, and shares no code with the package. A value that has not arrived is
a KeyError. Signals have a column for each of several runs.
"""

import heapq
from collections import defaultdict
from fractions import Fraction
from itertools import count

import numpy as np


def ranks(owners):
    return [int(np.sum(owners[:j] == node)) for j, node in enumerate(owners)]


class Queues:
    def __init__(self, path):
        self.saved = saved = dict(np.load(path))
        self.nodes = len(saved["names"])
        self.delay = Fraction(float(saved.get("delay", 0))).limit_denominator(1000)
        states, self.inputs = (
            saved.get(key, np.arange(self.nodes)) for key in ("state_nodes", "input_nodes")
        )
        self.outputs, self.has_memory = saved.get("output_nodes", states), "memory_nodes" in saved
        self.held = saved.get("memory_nodes", states)
        self.sent = np.append(self.outputs, self.held) if self.has_memory else states
        self.rows, self.ranks = np.append(self.held, self.inputs), ranks(self.sent)
        self.S = np.zeros((self.nodes,) * 2)
        self.S[saved["shift_rows"], saved["shift_columns"]] = saved["shift_values"]
        self.near = [[j for j in np.flatnonzero(to) if j != i] for i, to in enumerate(self.S.T)]
        self.nodewise = str(saved.get("kind")) == "nodewise"
        self.terms = self._nodewise_terms() if self.nodewise else self._filter_terms()
        self.known = [{} for _ in range(self.nodes)]
        self.inbox = [defaultdict(dict) for _ in range(self.nodes)]
        self.in_flight, self.order, self.time = [], count(), 0

    def _nodewise_terms(self):
        """For each row: the lag, the name of a value at that row's node, and its factor."""
        saved, terms = self.saved, defaultdict(list)
        self.taps, self.leading = int(saved["taps"]), None
        for t, k in zip(*np.nonzero(saved["values"]), strict=True):
            terms[saved["rows"][k]].append((t, saved["columns"][k], saved["values"][t, k]))
        return terms

    def _filter_terms(self):
        parts = [self.saved[key] for key in ("state_taps", "input_taps")]
        taps = np.concatenate([p[..., None, None] if p.ndim == 2 else p for p in parts], axis=2)
        width, terms = len(self.held) // self.nodes, defaultdict(list)
        self.taps, self.leading = taps.shape[1], taps[0, 0, :width]
        for row, rank in enumerate(ranks(self.held) + [width + r for r in ranks(self.inputs)]):
            for t, degree, entry in np.argwhere(taps[:, :, rank]):
                terms[row].append((t, (entry, degree), taps[t, degree, rank, entry]))
        return terms

    def _learn(self, now, node, step, name, value, hops):
        self.known[node][step, name] = value
        if hops + 1 < self.taps:
            for other in self.near[node]:
                message = other, node, step, name, value, hops + 1
                heapq.heappush(self.in_flight, (now + self.delay, hops, next(self.order), message))

    def _deliver(self):
        while self.in_flight and self.in_flight[0][0] <= self.time:
            now, *_, (node, sender, step, name, value, hops) = heapq.heappop(self.in_flight)
            if self.nodewise:
                if (step, name) not in self.known[node]:
                    self._learn(now, node, step, name, value, hops)
                continue
            (heard := self.inbox[node][step, name])[sender] = value
            if len(heard) == len(self.near[node]):
                (entry, k), own = name, self.known[node]
                alpha, beta = self.saved["alpha"], self.saved["beta"]
                new = sum(self.S[node, j] * v for j, v in heard.items())
                new = new + (self.S[node, node] - alpha[k]) * own[step, name]
                new = new - (beta[k - 1] * own[step, (entry, k - 1)] if k else 0)
                self._learn(now, node, step, (entry, k + 1), new / beta[k], hops)

    def _emit(self, step, first, values):
        for j, value in enumerate(values, first):
            name = j if self.nodewise else (self.ranks[j], 0)
            self._learn(self.time, self.sent[j], step, name, value, 0)

    def _sums(self, rows, zero, first_lag=0):
        def value(row, lag, name):
            early = (name if self.nodewise else name[0] * self.nodes) >= len(self.outputs)
            at_rest = self.time - lag < (self.has_memory and early)
            return zero if at_rest else self.known[self.rows[row]][self.time - lag, name]

        sums = (
            sum((c * value(row, t, name) for t, name, c in self.terms[row] if t >= first_lag), zero)
            for row in rows
        )
        return np.reshape(list(sums), (len(rows), *zero.shape))

    def step(self, y):
        zero, held = 0 * y[0], range(len(self.held))
        self._deliver()
        if not self.has_memory:
            y = y - self._sums(held, zero, first_lag=1)
            for node in range(self.nodes) if self.leading is not None else ():
                y[self.sent == node] = np.linalg.solve(self.leading, y[self.sent == node])
        self._emit(self.time, 0, y)
        self._deliver()
        u = self._sums(range(len(self.held), len(self.rows)), zero)
        if self.has_memory:
            self._emit(self.time + 1, len(y), self._sums(held, zero))
        self.time += 1
        return u
