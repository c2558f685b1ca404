"""Whether a file's A and B are in continuous or in discrete time, and with which step."""

from dataclasses import dataclass

import numpy as np

from gss_methods.arguments.limits import DENSE_STATES
from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Matrix, dense
from gss_methods.readers.workspace import Workspace, how_to_ignore, is_real, is_vector
from gss_methods.systems.checks import checked_step

UNKNOWN_STEP = -1
"""MATLAB's Ts for a discrete plant with no stated step."""


@dataclass(frozen=True)
class TimeBase:
    continuous: bool
    step: float | None
    evidence: str

    @property
    def dt(self) -> float | None:
        """The step at which A and B are still to be sampled."""
        return self.step if self.continuous else None

    @property
    def name(self) -> str:
        return "continuous" if self.continuous else "discrete"

    def __str__(self) -> str:
        verb = "sampled at" if self.continuous else "with the step"
        step = f", {verb} {self.step:g}" if self.step else ""
        return f"{self.name}{step} ({self.evidence})"


def time_base(file: Workspace) -> TimeBase:
    """Return the file's time base, which Ad and Bd decide first, then dt, and then Ts.

    If Ad and Bd are taken, they replace the file's A and B.
    """
    given, dt, period = checked_step(file.hints.dt), _dt(file), _period(file)
    if "Ad" in file and "Bd" in file:
        _refuse_step(given, "it holds Ad and Bd", "Ad")
        if "A" in file or dt or period == 0:
            file.say("Ad and Bd are taken for the plant, in discrete time")
        for name in ("E", "B1"):
            file.pass_over(name, "it belongs with A and B, and not with Ad and Bd")
        file.variables.update(A=file.variables.pop("Ad"), B=file.variables.pop("Bd"))
        known = period if period and period > 0 else dt
        return TimeBase(continuous=False, step=known or None, evidence="Ad and Bd")
    for name, other in (("Ad", "Bd"), ("Bd", "Ad")):
        file.pass_over(name, f"there is no {other}")
    if dt is None and period:
        _refuse_step(given, f"it holds Ts = {period:g}", "Ts")
        return TimeBase(
            continuous=False, step=period if period > 0 else None, evidence=f"Ts = {period:g}"
        )
    if given:
        if dt and dt != given:
            file.say(f"it is sampled at {given:g}, and not at its own dt = {dt:g}")
        return TimeBase(continuous=True, step=given, evidence="--dt")
    if dt:
        clash = f", whatever Ts = {period:g} says" if period else ""
        file.say(f"it holds dt = {dt:g}, so A and B are in continuous time{clash}")
        return TimeBase(continuous=True, step=checked_step(dt), evidence="dt")
    if dt == 0 or period == 0:
        raise InputError(
            f"{'dt' if dt == 0 else 'Ts'} = 0 marks continuous time, and a design needs a step; "
            f"{_advice(file)}"
        )
    if "A" in file and _looks_like_a_rate(file["A"]):
        file.say(f"A is taken in discrete time, but looks like a rate. If it is, {_advice(file)}")
    return TimeBase(continuous=False, step=None, evidence="as nothing says otherwise")


def _refuse_step(given: float | None, cause: str, name: str) -> None:
    if given:
        raise InputError(
            f"{cause}, so it is in discrete time and takes no --dt; to sample A and B after all, "
            f"take {name} out or {how_to_ignore(name)}"
        )


def _dt(file: Workspace) -> float | None:
    if "dt" not in file or not (value := dense(file["dt"])).size:
        return None
    if value.size > 1 or value.dtype.kind not in "iuf":
        raise InputError("dt must be one number")
    return float(value.item())


def _period(file: Workspace) -> float | None:
    if "Ts" in file and is_real(file["Ts"]) and is_vector(file["Ts"], 1):
        if 0 <= (period := float(dense(file["Ts"]).item())) < np.inf or period == UNKNOWN_STEP:
            return period
    file.pass_over("Ts", "a step would be one number from 0 up, or -1")
    return None


def _looks_like_a_rate(A: Matrix) -> bool:
    """Return whether A looks like a matrix in continuous time, by its diagonal.

    Over one step a state mostly persists, so a discrete A has a mostly positive diagonal. In
    continuous time it is mostly negative or zero.
    """
    if A.ndim != 2 or A.shape[0] != A.shape[1] or not A.shape[0] or A.dtype.kind not in "if":
        return False
    own = A.diagonal()
    return bool((own.max() <= 0 < abs(A).max()) or (np.mean(own <= 0) >= 0.75 and own.mean() < -1))


def _advice(file: Workspace) -> str:
    """Return the advice to give --dt, with a round step to suggest.

    The step is the largest power of ten within half the time constant of the plant's fastest pole.
    """
    parts = [v.values for name, v in file.variables.items() if name[0] == "A"]
    rate = max((_fastest_rate(m) for m in parts if is_real(m) and m.ndim and m.size), default=1)
    step = 10.0 ** np.floor(np.log10(0.5 / rate)) if 0 < rate < np.inf else 0.1
    return f"give one with --dt, such as --dt {step:g}, or with 'dt' in a config"


def _fastest_rate(A: Matrix) -> float:
    """Return the size of the fastest pole, or a bound for a large matrix or a list of them."""
    bound = float(abs(A).sum(axis=-1).max())
    if A.shape != A.shape[:1] * 2 or A.shape[0] > DENSE_STATES or not np.isfinite(bound):
        return bound
    rate = float(np.abs(np.linalg.eigvals(dense(A))).max())
    # A chain of integrators has all its poles at 0, which would suggest an endless step.
    return rate if rate > 1e-6 * bound else bound
