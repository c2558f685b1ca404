"""Many runs of one closed loop under Gaussian noise, and what is measured along them."""

from dataclasses import dataclass

import numpy as np

from gss_methods.bounds.optimum import Lqg
from gss_methods.controllers.controller import Step
from gss_methods.errors import Diverged
from gss_methods.numerics.arrays import Floats
from gss_methods.systems.noise import covariance_root
from gss_methods.systems.system import System

RUNS = 64
"""The number of independent runs, whose spread gives the standard error."""
TWINS = 16
"""The number of runs that have a twin, which meets the same noise but starts each window afresh."""
STRIDE = 16
"""The steps for which noise is drawn at once, and after which the signals' sizes are sampled."""
NOISE_STREAM = 3000
"""The seed of the noise. It is fixed, so that every controller on a plant meets the same noise."""
OVERFLOW = 1e200
"""The sum of squares at which a signal has diverged, just before it would overflow."""
STATE, MEMORY, COMMAND = "the plant's state", "the controller's memory", "the commanded input"
WINDUP = ", while the plant's state does not: the controller winds up"


@dataclass(frozen=True, eq=False)
class Window:
    """What was measured over some steps. Each signal is a table with a column for each run."""

    steps: int
    excess: Floats
    """Each run's mean stage cost, less the optimum's if that is known."""
    squares: dict[str, Floats]
    """The mean square of each entry of each signal."""
    gaps: dict[str, Floats]
    """The squared differences between the twins and their runs, for each entry of each signal.

    They are stacked: the mean over the third quarter of the window, that over the last quarter,
    and the value at its end.
    """


class Runs:
    """The runs of a plant and a controller's `step`, whose inputs are clipped to `input_limit`.

    With the regulator's K and H, and the Kalman filter's estimate z, any causal controller that
    keeps the variance bounded has

        J^2 = J_opt^2 + E[(u - Kz)' H (u - Kz)].

    Only the second term is measured, as it varies far less than the stage cost. If the optimum is
    not known, `lqg` is None and the stage cost is measured itself.

    The signals have a column for each run, and then one for each twin.
    """

    def __init__(
        self,
        system: System,
        lqg: Lqg | None,
        step: Step,
        memory_shape: tuple[int, ...],
        input_limit: float,
    ) -> None:
        self._plant, self._lqg, self._step, self._limit = system.plant, lqg, step, input_limit
        self._has_sensors = system.network.sensors is not None
        self._roots = covariance_root(system.plant.W), covariance_root(system.plant.V)
        self._rng = np.random.default_rng(NOISE_STREAM)
        # Starting with the error that the Kalman filter expects makes that exact from step 0.
        start = covariance_root(lqg.prediction_error) if lqg else self._roots[0]
        self._x = self._noise(start, 1)[0]
        self._predicted = np.zeros_like(self._x)
        self._memory = np.zeros((RUNS + TWINS, *memory_shape))
        self.steps = 0

    def window(self, steps: int) -> Window:
        """Start the twins afresh, run for a multiple of 4 `STRIDE` steps, and return the record."""
        self._restart_twins()
        samples = steps // STRIDE
        excess, squares, gaps = np.zeros(RUNS), dict[str, Floats](), dict[str, Floats]()
        for k in range(samples):
            added, signals = self._stride()
            excess += added[:RUNS] / steps
            for name, signal in signals.items():
                squares[name] = squares.get(name, 0.0) + signal[:, :RUNS] ** 2 / samples
                own = gaps.setdefault(name, np.zeros((3, len(signal), TWINS)))
                own[2] = (signal[:, RUNS:] - signal[:, :TWINS]) ** 2
                if (quarter := 4 * k // samples) >= 2:
                    own[quarter - 2] += own[2] * 4 / samples
        return Window(steps, excess, squares, gaps)

    def _restart_twins(self) -> None:
        """Put each twin at rest, but for the error of its run's Kalman filter, which it shares."""
        is_estimated = self._lqg is not None and self._lqg.correction is not None
        error = self._x[:, :TWINS] - self._predicted[:, :TWINS]
        self._x[:, RUNS:] = error if is_estimated or not self.steps else 0.0
        self._predicted[:, RUNS:] = self._memory[RUNS:] = 0.0

    def _stride(self) -> tuple[Floats, dict[str, Floats]]:
        """Take `STRIDE` steps, and return each run's summed excess and the signals at the end."""
        plant, excess = self._plant, np.zeros(RUNS + TWINS)
        disturbances = self._noise(self._roots[0], STRIDE)
        errors = self._noise(self._roots[1], STRIDE) if self._has_sensors else None
        for k, w in enumerate(disturbances):
            y = self._x if errors is None else plant.C @ self._x + errors[k]
            command, self._memory = self._step(y.T, self._memory)
            u = np.clip(command.T, -self._limit, self._limit) if self._limit < np.inf else command.T
            push = plant.B @ u
            excess += self._excess(y, u, push)
            self._x = plant.A @ self._x + push + w
            self.steps += 1
            for name, signal in ((COMMAND, command), (MEMORY, self._memory), (STATE, self._x)):
                if not np.vdot(signal, signal) < OVERFLOW:
                    raise Diverged(self._overflow(name, signal))
        memory = self._memory.reshape(RUNS + TWINS, -1)
        return excess, {STATE: self._x, MEMORY: memory.T, COMMAND: command.T}

    def _overflow(self, name: str, signal: Floats) -> str:
        if not np.isfinite(signal).all():
            return f"{name} is not finite at step {self.steps:,}"
        remark = WINDUP if np.vdot(self._x, self._x) < OVERFLOW**0.5 else ""
        return f"{name} grows beyond {OVERFLOW**0.5:g} within {self.steps:,} steps{remark}"

    def _excess(self, y: Floats, u: Floats, push: Floats) -> Floats:
        """Return this step's excess in each run, and advance the Kalman filter on the applied u."""
        plant, lqg, estimate = self._plant, self._lqg, self._x
        if lqg is None:
            return _quadratic(plant.Q, self._x) + _quadratic(plant.R, u)
        if lqg.correction is not None:
            estimate = self._predicted + lqg.correction @ (y - plant.C @ self._predicted)
            self._predicted = plant.A @ estimate + push
        return _quadratic(lqg.H, u - lqg.gain @ estimate)

    def _noise(self, root: Floats, steps: int) -> Floats:
        """Draw noise whose covariance has this root, as a table of columns for each step."""
        size = root.shape[0]
        drawn = root @ self._rng.standard_normal((size, steps * RUNS))
        drawn = drawn.reshape(size, steps, RUNS).swapaxes(0, 1)
        return np.concatenate([drawn, drawn[:, :, :TWINS]], axis=2)


def _quadratic(weight: Floats, columns: Floats) -> Floats:
    return np.einsum("ir,ir->r", columns, weight @ columns)
