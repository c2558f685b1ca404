"""Training the network by Adam, on the excess of its cost over the optimum in simulated runs."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from gss_methods.bounds.optimum import Lqg
from gss_methods.numerics.arrays import Floats, dense, or_one
from gss_methods.solvers.learning.network import Start, by_node, layers
from gss_methods.systems.noise import covariance_root
from gss_methods.systems.system import System

RUNS, ROLLOUT = 8, 32
"""The runs in a batch, and the steps of each that one gradient is taken through."""
LEARNING_RATE = 0.015
"""Adam's largest step. It rises to this over the first twentieth of training, and then falls."""
DAMPED = 0.4
"""The share of training over which the plant grows from nothing to its true A and B.

So the loop is stable at first and can stay so. An unstable one would overflow, and teach nothing.
"""
STATE_WEIGHT = 0.02
"""The weight on the state's relative size, without which a mode that Q misses would drift away."""
LINEAR_WEIGHT = 0.2
"""The weight, beside 1 for each other run, of the first run, in which the hidden units are off.

A large state saturates them, and leaves the linear path alone. So that must be stable by itself.
"""
ESCAPED = 100.0
"""The size of a run's state, relative to the optimal loop's, at which that run starts again."""

Weights = dict[str, Any]


class _Loop(NamedTuple):
    """The arrays that a rollout needs. The matrices are transposed, to act on rows."""

    A: Any
    B: Any
    C: Any
    of_states: Any
    of_sensors: Any
    gain: Any
    H: Any
    correction: Any
    """The Kalman gain, or None on exact states."""
    filters: Any
    output_places: Any
    input_places: Any
    output_units: Any
    input_units: Any
    state_units: Any
    input_limit: Any


class _Runs(NamedTuple):
    """The state, the Kalman filter's prediction of it and the network's memory, in each run."""

    x: Any
    predicted: Any
    memory: Any


def train(
    system: System, lqg: Lqg, start: Start, input_limit: float, steps: int, seed: int
) -> dict[str, Floats]:
    """Take this many steps of Adam from the `start`, and return the weights in its units.

    Each step goes on with the runs of the last, so that the network meets the states that its own
    loop settles in. The work is in single precision.
    """
    plant, network = system.plant, system.network
    loop = _Loop(
        A=dense(plant.A).T,
        B=dense(plant.B).T,
        C=dense(plant.C).T,
        of_states=dense(covariance_root(plant.W)).T,
        of_sensors=dense(covariance_root(plant.V)).T,
        gain=lqg.gain.T,
        H=lqg.H / (lqg.squared_cost or 1.0),
        correction=None if lqg.correction is None else lqg.correction.T,
        filters=start.filters,
        output_places=by_node(network.outputs),
        input_places=by_node(network.inputs),
        output_units=start.output_units,
        input_units=start.input_units,
        state_units=or_one(start.states.std(axis=0)),
        input_limit=input_limit,
    )
    size = start.weights["memory"].shape[1]
    x = start.states[:RUNS]
    runs = _Runs(x, predicted=x, memory=np.zeros((RUNS, system.nodes, size)))
    weights = _trained(start.weights, loop, runs, jax.random.key(seed), steps)
    return {name: np.asarray(value, float) for name, value in weights.items()}


@partial(jax.jit, static_argnames="steps")
def _trained(weights: Weights, loop: _Loop, first: _Runs, key: Any, steps: int) -> Weights:
    rate = optax.warmup_cosine_decay_schedule(0.0, LEARNING_RATE, steps // 20, steps)
    adam = optax.chain(optax.zero_nans(), optax.clip_by_global_norm(1.0), optax.adam(rate))

    def update(carry: Any, stage: Any) -> tuple[Any, None]:
        (weights, moments, runs), (key, factor) = carry, stage
        damped = loop._replace(A=factor * loop.A, B=factor * loop.B)
        gradient, runs = jax.grad(_loss, has_aux=True)(weights, damped, runs, key)
        change, moments = adam.update(gradient, moments)
        is_kept = jnp.mean((runs.x / loop.state_units) ** 2, axis=1) < ESCAPED**2
        runs = jax.tree.map(lambda new, old: jnp.where(is_kept, new.T, old.T).T, runs, first)
        return (optax.apply_updates(weights, change), moments, runs), None

    factors = jnp.sqrt(jnp.minimum(jnp.arange(1, steps + 1) / (DAMPED * steps), 1.0))
    stages = jax.random.split(key, steps), factors
    return jax.lax.scan(update, (weights, adam.init(weights), first), stages)[0][0]


def _loss(weights: Weights, loop: _Loop, runs: _Runs, key: Any) -> tuple[Any, _Runs]:
    """Return the logarithm of the squared cost ratio over one rollout, and the runs at its end.

    The logarithm keeps the gradient of an unstable loop on the same scale as that of a stable one.
    """
    keys = jax.random.split(key)
    w = jax.random.normal(keys[0], (ROLLOUT, RUNS, len(loop.A))) @ loop.of_states
    v = None
    if loop.correction is not None:
        v = jax.random.normal(keys[1], (ROLLOUT, RUNS, len(loop.of_sensors))) @ loop.of_sensors
    runs, (misses, states) = jax.lax.scan(partial(_step, weights, loop), runs, (w, v))
    by_run = jnp.sum(misses * (misses @ loop.H), axis=2).mean(axis=0)
    by_run += STATE_WEIGHT * jnp.mean((states / loop.state_units) ** 2, axis=(0, 2))
    return jnp.log1p(jnp.average(by_run, weights=jnp.ones(RUNS).at[0].set(LINEAR_WEIGHT))), runs


def _step(weights: Weights, loop: _Loop, runs: _Runs, noise: Any) -> tuple[_Runs, Any]:
    """Advance the runs by one step, and return the applied u less the optimal one, and x."""
    (w, v), (x, predicted, memory) = noise, runs
    y = estimate = x
    if v is not None:
        y = x @ loop.C + v
        estimate = predicted + (y - predicted @ loop.C) @ loop.correction
    nodes = memory.shape[1]
    table = jnp.zeros((RUNS, nodes * len(loop.output_units))).at[:, loop.output_places].set(y)
    signal = jnp.concatenate([table.reshape(RUNS, nodes, -1) / loop.output_units, memory], axis=2)
    filtered = jnp.einsum("kij,rjc->rikc", loop.filters, signal).reshape(RUNS * nodes, -1)
    command, remembered = layers(weights, filtered, jnp)
    command = command.at[:nodes].set(filtered[:nodes] @ weights["linear"])
    command = (command * loop.input_units).reshape(RUNS, -1)[:, loop.input_places]
    u = jnp.clip(command, -loop.input_limit, loop.input_limit)
    push = u @ loop.B
    following = _Runs(
        x @ loop.A + push + w, estimate @ loop.A + push, remembered.reshape(memory.shape)
    )
    return following, (u - estimate @ loop.gain, x)
