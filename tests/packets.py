"""A loop that loses packets, as products of random matrices, solved with dense Kronecker products.

It reads a saved controller alone, and shares no code with the package. Its state holds every number
that any node has received in the last steps.
"""

from collections import defaultdict

import networkx as nx
import numpy as np
from queues import Queues
from reference import seven
from scipy import sparse


def routes(S, used):
    """Map each (entry, source, node) that is delivered to the neighbour that sends it."""
    graph = nx.from_numpy_array(S.T, create_using=nx.DiGraph)
    hops, senders = dict(nx.all_pairs_shortest_path_length(graph)), {}
    waiting = {one for one in used if one[1] != one[2]}
    while waiting:
        entry, source, node = one = max(waiting, key=lambda one: hops[one[1]][one[2]])
        waiting.remove(one)
        far = hops[source]
        nearer = sorted(j for j in graph.pred[node] if far.get(j) == far[node] - 1)
        senders[one] = next((j for j in nearer if (entry, source, j) in used), nearer[0])
        if senders[one] != source:
            waiting.add((entry, source, senders[one]))
    return senders, hops


def rounds_of(nodes):
    """For each round, its terms: the (node, name) that is made, the one read, and a factor."""
    S, rounds = nodes.S, defaultdict(list)
    if nodes.nodewise:
        used = {
            (j, nodes.sent[j], nodes.rows[r]) for r in nodes.terms for _, j, _ in nodes.terms[r]
        }
        senders, hops = routes(S, used)
        for (entry, source, node), sender in senders.items():
            rounds[hops[source][node]].append(((node, entry), (sender, entry), 1.0))
        return [rounds[k] for k in sorted(rounds)]
    alpha, beta = nodes.saved["alpha"], nodes.saved["beta"]
    for k in range(nodes.taps - 1):
        for i, rank in zip(nodes.sent, nodes.ranks, strict=True):
            row = S[i] - alpha[k] * (np.arange(len(S)) == i)
            terms = [((j, (rank, k)), row[j]) for j in np.flatnonzero(row)]
            terms += [((i, (rank, k - 1)), -beta[k - 1])] if k else []
            rounds[k] += [((i, (rank, k + 1)), read, c / beta[k]) for read, c in terms]
    return list(rounds.values())


def mean_square(system, path, loss):
    """Return the matrix of the map from one step's covariance to the next, and the cost."""
    nodes, (A, B, Q, R, W, C, V) = Queues(path), seven(system)
    names = range(len(nodes.sent)) if nodes.nodewise else [(rank, 0) for rank in nodes.ranks]
    own, rounds = list(zip(nodes.sent, names, strict=True)), rounds_of(nodes)
    slots = {
        name: k for k, name in enumerate(dict.fromkeys(own + [t[0] for r in rounds for t in r]))
    }
    lags, held = max(t for terms in nodes.terms.values() for t, *_ in terms), len(nodes.held)
    fir = np.zeros((1 + lags, len(nodes.rows), len(slots)))
    for row, terms in nodes.terms.items():
        for t, name, factor in terms:
            fir[t, row, slots[nodes.rows[row], name]] = factor

    # The work vector is the state (x, the memory, past slots), the sensor noise, and the new slots.
    sizes = len(A), held * nodes.has_memory, lags * len(slots), len(C), len(slots)
    x, memory, past, v, new = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
    order, history = sum(sizes[:3]), np.vstack([new, past])
    commands, signal = np.hstack(fir) @ history, C @ x + v
    if nodes.has_memory:
        signal = np.vstack([signal, memory])
    else:
        signal = signal - np.hstack(fir)[:held, len(slots) :] @ past
        for node in range(nodes.nodes) if nodes.leading is not None else ():
            signal[nodes.sent == node] = np.linalg.solve(nodes.leading, signal[nodes.sent == node])
    u = commands[held:]
    after = np.vstack([A @ x + B @ u, commands[: len(memory)], history[: len(past)]])

    def squared(matrix):
        return sparse.kron(sparse.csr_array(matrix), sparse.csr_array(matrix), "csr")

    unit = np.eye(sum(sizes))
    moments = squared((unit + new[: len(own)].T @ signal)[:, : order + len(C)])
    for terms in rounds:
        by_link = defaultdict(lambda: np.zeros_like(unit))
        for made, read, factor in terms:
            by_link[made[0], read[0]] += factor * np.outer(new[slots[made]], new[slots[read]])
        packets = [matrix for (to, sender), matrix in by_link.items() if to != sender]
        mean = unit + sum(by_link.values()) - loss * sum(packets)
        moments = (squared(mean) + loss * (1 - loss) * sum(map(squared, packets))) @ moments

    places = np.arange((order + len(C)) ** 2).reshape(order + len(C), -1)
    of_state, of_noise = places[:order, :order].ravel(), places[order:, order:].ravel()
    step = squared(after) @ moments
    T = step[:, of_state].toarray()
    source = np.pad(W, (0, order - len(A))).ravel() + step[:, of_noise] @ V.ravel()
    X, proof = np.linalg.solve(np.eye(len(T)) - T, np.c_[source, np.eye(order).ravel()]).T
    if np.linalg.eigvalsh(proof.reshape(order, order)).min() <= 0:
        return T, np.inf
    work = moments[:, of_state] @ X + moments[:, of_noise] @ V.ravel()
    return T, np.sqrt((x.T @ Q @ x + u.T @ R @ u).ravel() @ work)
