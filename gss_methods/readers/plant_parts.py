"""The optional parts of a plant's file: noise, sensors, the cost's factors C1 and D12, and E.

Each is taken, with a line that says so; or passed over, as it cannot be what its name suggests; or
refused, as it makes a plant that we would misread.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gss_methods.arguments.checks import check_amount
from gss_methods.arguments.limits import DENSE_STATES
from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats, Matrix, dense, off_diagonal, or_one, rescaled
from gss_methods.numerics.sampling import sampled
from gss_methods.readers.workspace import Workspace, how_to_ignore, is_real, is_zero, spread
from gss_methods.systems.checks import checked_symmetric, checked_weights
from gss_methods.systems.foreign import FEEDTHROUGH
from gss_methods.systems.plant import Plant, identity

ROUNDING = 1e-6
"""The relative size that rounding to single precision gives a product that should be zero."""
SAME_SPECTRUM = 1e-3
"""The relative error within which E holds eigenvalues or eigenvectors. It allows four digits."""
SINGULAR = 1e13
"""The condition number at which an equilibrated E is singular: its inverse has three digits."""
Parts = dict[str, Matrix]


def covariance(file: Workspace, name: str, size: int) -> Matrix | None:
    """Return the file's W or V, or None if it is missing or is no covariance of this size."""
    if name not in file:
        return None
    value, unit = spread(file[name], size), identity(size)
    try:
        if not is_real(value) or value.shape != (size, size):
            raise InputError(f"a covariance would be a real matrix of {size} x {size}")
        with warnings.catch_warnings(action="ignore"):  # rounding is reported later, when mended
            plant = Plant.of(A=0 * unit, B=unit, Q=unit, R=unit)
            checked_weights(replace(plant, **{name: checked_symmetric(name, value, ROUNDING)}))
    except InputError as fault:
        file.pass_over(name, f"it is no covariance: {fault}")
        return None
    file.took(name, f"the covariance of the noise in the {'sensors' if name == 'V' else 'states'}")
    return (value + value.T) / 2


def sensors(file: Workspace, states: int, inputs: int) -> Parts:
    """Return V, with C if the file has one. Return neither if the state is taken to be exact."""
    C, V = file.matrix("C", "the sensors", (None, states)), None
    outputs = states if C is None else C.shape[0]
    if file.hints.sensor_noise is not None:
        noise = check_amount("--sensor-noise", file.hints.sensor_noise, "a variance")
        V = noise * identity(outputs)
    elif C is None:
        file.pass_over("V", "there is no C for it to be the noise of")
    elif (V := covariance(file, "V", outputs)) is None:
        if (root := file.matrix("D21", "the sensors' noise", (outputs, None))) is not None:
            file.took(
                "D21", "the matrix through which unit noise enters the sensors, so V = D21 D21'"
            )
            _refuse_correlation(file, root)
            V = root @ root.T
    if V is None:
        advice = "For sensors y = Cx + v, give V or --sensor-noise, which may be 0"
        file.pass_over("C", f"there is no V, and so the state is taken as measured. {advice}")
        return {}
    for name in ("D", "D22"):
        if name in file and not (is_real(file[name]) and is_zero(file[name])):
            if file.matrix(name, "a direct term", (outputs, inputs)) is not None:
                raise InputError(f"{FEEDTHROUGH}. If {name} is no such term, {how_to_ignore(name)}")
    return {"V": V} | ({} if C is None else {"C": C})


def _refuse_correlation(file: Workspace, D21: Matrix) -> None:
    B1 = file["B1"] if "B1" in file and "W" not in file else None
    if B1 is not None and B1.shape[1:] == D21.shape[1:] and not _orthogonal(B1.T, D21.T):
        raise InputError(
            "B1 D21' is not 0, a cross term by which the same noise hits states and sensors, and "
            "here the two are independent. To design as if they were, give V or --sensor-noise"
        )


def _orthogonal(one: Matrix, other: Matrix) -> bool:
    """Return whether every column of `one` is orthogonal to every column of `other`."""
    lengths = [or_one(np.sqrt(np.ravel((m * m).sum(axis=0)))) for m in (one, other)]
    return bool(abs(rescaled(one.T @ other, lengths[0], 1 / lengths[1])).max() <= ROUNDING)


def refuse_cross_term(file: Workspace, states: int, inputs: int) -> None:
    cross = file.matrix("N", "a cross term in the cost", (states, inputs))
    if cross is not None and not is_zero(cross):
        raise InputError(
            "N is a cross term 2 x'Nu in the cost, which has none here: u = v - R^-1 N'x removes "
            f"it, but need not be local. If N is something else, {how_to_ignore('N')}"
        )


def weights(file: Workspace, states: int, inputs: int) -> Parts:
    """Return Q and R from z = C1 x + D12 u, where the file does not give them."""
    refuse_cross_term(file, states, inputs)
    C1 = file.matrix("C1", "the cost's part in x", (None, states))
    D12 = file.matrix("D12", "the cost's part in u", (None, inputs))
    roots = {"Q": ("C1", C1), "R": ("D12", D12)}
    found = {}
    for weight, (name, root) in roots.items():
        if root is not None and weight not in file:
            file.took(name, f"part of z = C1 x + D12 u, so {weight} = {name}'{name}")
            found[weight] = root.T @ root
    paired = C1 is not None and D12 is not None and C1.shape[0] == D12.shape[0]
    if found and paired and not _orthogonal(C1, D12):
        raise InputError(
            "C1'D12 is not 0, a cross term in the cost, which has none here. To design without "
            "it, give Q and R"
        )
    if "D11" in file and not is_zero(file["D11"]):
        file.pass_over("D11", "it adds to the cost only what no controller can change")
    return found


def noise(file: Workspace, A: Matrix, fold: Callable[[Matrix], Matrix], dt: float | None) -> Parts:
    """Return W as given, or from unit noise that enters through B1 and is held over each step."""
    if (W := covariance(file, "W", A.shape[0])) is not None:
        file.pass_over("B1", "W is given")
        return {"W": W}
    if (
        B1 := file.matrix("B1", "the matrix through which noise enters", (A.shape[0], None))
    ) is None:
        return {}
    file.took("B1", "the matrix through which unit noise enters, held over each step")
    if dt is not None:
        _check_dense(A, "sampling B1")
    B1 = fold(B1) if dt is None else sampled(dense(A), dense(fold(B1)), dt)[1]
    return {"W": B1 @ B1.T}


def descriptor(file: Workspace, A: Matrix) -> Matrix | None:
    """Return the E of E x+ = Ax + Bu, or None if the file has no E that can be that."""
    if (E := file.matrix("E", "the E of a descriptor plant", A.shape)) is None:
        return None
    others = [A, file["S"]] if "S" in file and file["S"].shape == A.shape else [A]
    if A.shape[0] <= DENSE_STATES and any(_is_spectrum(dense(E), dense(m)) for m in others):
        file.pass_over("E", "it holds the eigenvalues or the eigenvectors of A or S")
        return None
    file.took("E", "that of a descriptor plant, and is folded into A and B")
    return E


def _is_spectrum(E: Floats, matrix: Floats) -> bool:
    if not is_real(matrix) or not (np.isfinite(E).all() and np.isfinite(matrix).all()):
        return False
    bar = SAME_SPECTRUM * np.abs(off_diagonal(matrix)).max()
    if is_zero(off_diagonal(E)):
        values = np.sort_complex(np.linalg.eigvals(matrix))
        return bool(np.abs(values - np.sort(E.diagonal())).max() < bar)
    unit = E / (np.linalg.norm(E, axis=0) + 1e-300)
    image = matrix @ unit
    return bool(np.abs(image - unit * np.sum(unit * image, axis=0)).max() < bar)


def folding(E: Matrix | None) -> Callable[[Matrix], Matrix]:
    """Return a function that multiplies a matrix by the inverse of E. A singular E is refused."""
    if E is None:
        return lambda matrix: matrix
    singular = InputError(
        "E is singular, so some states are algebraic; eliminate them first, as Kron reduction does "
        f"for a grid. If this is no descriptor plant, {how_to_ignore('E')}"
    )
    if is_zero(off_diagonal(E)):
        if not E.diagonal().all():
            raise singular
        return lambda matrix: rescaled(matrix, E.diagonal(), np.ones(matrix.shape[1]))
    _check_dense(E, "folding in an E that is not diagonal")
    from scipy.linalg import lapack

    rows, columns, *_, failed = lapack.dgeequ(E := dense(E))
    if failed or not np.linalg.cond(unit := rows[:, None] * E * columns) < SINGULAR:
        raise singular
    return lambda matrix: columns[:, None] * np.linalg.solve(unit, rows[:, None] * dense(matrix))


def _check_dense(matrix: Matrix, work: str) -> None:
    if matrix.shape[0] > DENSE_STATES:
        raise InputError(f"{work} needs dense matrices, of at most {DENSE_STATES:,} states")
