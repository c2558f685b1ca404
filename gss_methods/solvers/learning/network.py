"""The layers of the graph neural network, and its weights before training."""

from dataclasses import dataclass
from types import ModuleType
from typing import Any, Self

import numpy as np

from gss_methods.bounds.optimum import Lqg, dense_gain
from gss_methods.numerics.arrays import Floats, dense, or_one
from gss_methods.systems.network import Partition
from gss_methods.systems.noise import covariance_root
from gss_methods.systems.system import System

SAMPLES, SETTLING_STEPS = 256, 100
"""The runs of the optimal loop that the first weights are fitted to, and their length."""
INDEPENDENT = 1e-8
"""The relative size below which a power of S adds nothing to the lower ones."""


def layers(weights: dict[str, Any], filtered: Any, xp: ModuleType = np) -> tuple[Any, Any]:
    """Map each row of filtered signals to a node's inputs and its next memory, in NumPy or JAX.

    There are no biases, since the problem is symmetric about 0 and a regulator should rest there.
    The memory is linear. One that passed through tanh would learn to latch, and then never rest.
    """
    hidden = xp.tanh(filtered @ weights["hidden"])
    return filtered @ weights["linear"] + hidden @ weights["readout"], filtered @ weights["memory"]


def by_node(owners: Partition) -> Floats:
    """Return where each entry of a vector stands in a flattened (nodes, width) table."""
    return owners.of * owners.width + owners.ranks


@dataclass(frozen=True, eq=False)
class Start:
    """A network before training, in units in which every signal has a size of about 1.

    A node's signal is its measurements over `output_units`, and then its memory. `filters[k]` is
    the polynomial of S whose coefficients are column k of `polynomials`. They are orthonormal, as
    the powers of S are too much alike for gradient descent.
    """

    weights: dict[str, Floats]
    polynomials: Floats
    filters: Floats
    output_units: Floats
    input_units: Floats
    states: Floats
    """Samples of the state in the optimal loop, one in each row."""

    @classmethod
    def of(
        cls, system: System, lqg: Lqg, taps: int, width: int, memory: int, rng: np.random.Generator
    ) -> Self:
        """Start from the filter nearest to the optimal gain, with the hidden units silent."""
        network = system.network
        polynomials, filters = _orthonormal(network.shift.dense(), taps)
        x, y = _optimal_samples(system, rng)
        y, output_units = _in_units(y, network.outputs)
        u, input_units = _in_units(x @ lqg.gain.T, network.inputs)
        # Least squares over the entries of u, since a node may lack some of the inputs.
        filtered = np.einsum("kij,rjp->rikp", filters, y)
        outputs, inputs, terms = len(output_units), len(input_units), len(filters)
        linear, remembered = (np.zeros((terms, outputs + memory, n)) for n in (inputs, memory))
        for rank in range(inputs):
            nodes = network.inputs.counts > rank
            rows = filtered[:, nodes].reshape(-1, terms * outputs)
            fitted = np.linalg.lstsq(rows, u[:, nodes, rank].ravel())[0]
            linear[:, :outputs, rank] = fitted.reshape(terms, outputs)
        # A memory that held nothing would have no gradient, so it starts as a random filter of y.
        fan_in = terms * (outputs + memory)
        remembered[:, :outputs] = rng.normal(size=(terms, outputs, memory)) / np.sqrt(fan_in)
        weights = {
            "linear": linear.reshape(fan_in, inputs),
            "hidden": rng.normal(size=(fan_in, width)) / np.sqrt(fan_in),
            "readout": np.zeros((width, inputs)),
            "memory": remembered.reshape(fan_in, memory),
        }
        return cls(weights, polynomials, filters, output_units, input_units, states=x)

    def in_powers_of_s(self, trained: dict[str, Floats]) -> dict[str, Floats]:
        """Return trained weights as they act on S^k times the signal, in the plant's own units."""
        units = np.append(self.output_units, np.ones(trained["memory"].shape[1]))
        basis = np.kron(self.polynomials, np.diag(1 / units))
        return {
            "linear": basis @ trained["linear"] * self.input_units,
            "hidden": basis @ trained["hidden"],
            "readout": trained["readout"] * self.input_units,
            "memory": basis @ trained["memory"],
        }


def _orthonormal(S: Floats, taps: int) -> tuple[Floats, Floats]:
    """Orthonormalise the powers of S below `taps`, as far as they are independent.

    Return the coefficients of each polynomial as a column, and the polynomials as matrices.
    """
    powers = np.array([np.linalg.matrix_power(S, k).ravel() for k in range(taps)]).T
    sizes = or_one(np.linalg.norm(powers, axis=0))
    triangle = np.linalg.qr(powers / sizes).R
    count = int(np.cumprod(np.abs(triangle.diagonal()) > INDEPENDENT).sum())
    inverse = np.linalg.inv(triangle[:count, :count] / np.sign(triangle.diagonal()[:count, None]))
    polynomials = np.sqrt(len(S)) * inverse / sizes[:count, None]
    return polynomials, (powers[:, :count] @ polynomials).T.reshape(count, *S.shape)


def _optimal_samples(system: System, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Draw states and measurements, one in each row, from the loop of the optimal gain."""
    plant = system.plant
    loop = dense(plant.A) + plant.B @ dense_gain(system)
    of_states, of_sensors = covariance_root(plant.W), covariance_root(plant.V)
    x = np.zeros((system.states, SAMPLES))
    for _ in range(SETTLING_STEPS):
        x = loop @ x + of_states @ rng.normal(size=x.shape)
    return x.T, (plant.C @ x + of_sensors @ rng.normal(size=(system.outputs, SAMPLES))).T


def _in_units(samples: Floats, owners: Partition) -> tuple[Floats, Floats]:
    """Return samples of a vector as (samples, nodes, width), over each column's root mean square.

    Those units come second.
    """
    table = np.zeros((len(samples), owners.nodes, owners.width))
    table[:, owners.of, owners.ranks] = samples
    units = or_one(np.sqrt(np.mean(table**2, axis=(0, 1))))
    return table / units, units
