"""Dense, vertex-domain references that share no code with the package."""

from typing import NamedTuple

import numpy as np
from scipy import linalg


class Plant(NamedTuple):
    S: np.ndarray
    A: np.ndarray
    B: np.ndarray
    Q: np.ndarray
    R: np.ndarray


def path_laplacian(nodes):
    W = np.eye(nodes, k=1) + np.eye(nodes, k=-1)
    return np.diag(W.sum(axis=1)) - W


def random_plant(seed, nodes=4, spread=0.9):
    """A weighted path with random modes, and Q and R that are not the identity."""
    rng = np.random.default_rng(seed)
    S = np.diag(rng.uniform(0.5, 1.5, nodes - 1), 1) + np.diag(rng.normal(size=nodes)) / 2
    S = (S + S.T) / np.linalg.norm(S + S.T, 2)
    V = np.linalg.eigh(S)[1]
    a = spread * rng.normal(size=nodes)
    b = rng.choice([-1, 1], nodes, p=[0.2, 0.8]) * rng.uniform(0.3, 1.5, nodes)
    q, r = rng.uniform(0.3, 3, (2, nodes))
    return Plant(S, *(V @ np.diag(values) @ V.T for values in (a, b, q, r)))


def smooth_plant(L):
    """Unstable dynamics that are polynomials in a Laplacian."""
    S, eye = L / np.linalg.norm(L, 2), np.eye(len(L))
    return Plant(S, 1.3 * eye - 1.4 * S + 0.6 * S @ S, eye - 0.6 * S, eye + S, 2 * eye - S)


def delta_taps(plant, phi_x, phi_u):
    delta = np.concatenate([phi_x, 0 * phi_x[:1]])
    delta[1:] -= plant.A @ phi_x + plant.B @ phi_u
    delta[0] -= np.eye(len(plant.A))
    return delta


def dense_norm(delta, norm, points=4096):
    if norm == "l1":
        return np.abs(delta).sum(axis=(0, 1)).max()
    return np.linalg.norm(np.fft.rfft(delta, points, axis=0), 2, axis=(1, 2)).max()


def closed_loop(plant, phi_x, phi_u):
    """Pole radius and H2 norm of the plant with the controller's textbook realisation."""
    n, N = len(phi_x), len(plant.A)
    past = np.hstack([np.eye(N), *-phi_x[1:]])
    estimate = np.linalg.solve(phi_x[0], past)
    u = phi_u[0] @ estimate + np.hstack([0 * phi_u[0], *phi_u[1:]])
    x = np.eye(N, n * N)
    loop = np.vstack([plant.A @ x + plant.B @ u, estimate, np.eye(n * N)[N:]])[: n * N]
    radius = np.abs(np.linalg.eigvals(loop)).max()
    if radius >= 1:
        return radius, np.inf
    gramian = linalg.solve_discrete_lyapunov(loop, x.T @ x)
    return radius, np.sqrt(np.trace((x.T @ plant.Q @ x + u.T @ plant.R @ u) @ gramian))


def fir_optimum(plant, horizon):
    """The achievable FIR response of least cost, from one KKT system."""
    N, n = len(plant.A), horizon
    now, late = np.eye(n + 1, n), np.eye(n + 1, n, k=-1)
    C = np.hstack([np.kron(now, np.eye(N)) - np.kron(late, plant.A), -np.kron(late, plant.B)])
    H = linalg.block_diag(*[plant.Q] * n, *[plant.R] * n)
    kkt = np.block([[H, C.T], [C, np.zeros((len(C), len(C)))]])
    right = np.vstack([np.zeros((len(H), N)), np.eye(len(C), N)])
    x, u = np.split(np.linalg.solve(kkt, right)[: len(H)], [n * N])
    x, u = x.reshape(n, N, N), u.reshape(n, -1, N)
    return np.array([x, u]) if x.shape == u.shape else (x, u)


def block_plant(seed, kind, nodes=3, states=2, inputs=1):
    """Identical nodes ("modes"), nodes that differ ("whole"), or those with the last undriven."""
    rng, S = np.random.default_rng(seed), random_plant(seed, nodes).S

    def weight(size):
        root, slope = rng.normal(size=(2, size, size)) / 3
        return [np.eye(size) + root @ root.T, (slope + slope.T) / 4]

    shapes = [(states, states), (states, inputs)]
    terms = [[rng.normal(size=shape) / 1.6, rng.normal(size=shape) / 4] for shape in shapes]
    terms += [weight(states), weight(inputs)]
    A, B, Q, R = (np.kron(np.eye(nodes), own) + np.kron(S, near) for own, near in terms)
    if kind != "modes":
        A, B = (m * (1 + 0.1 * rng.normal(size=m.shape)) for m in (A, B))
    driven = slice(inputs * (nodes - (kind == "undriven")))
    return Plant(S, A, B[:, driven], Q, R[driven, driven]), terms


def within_hops(S, hops, row_nodes, column_nodes):
    near = np.linalg.matrix_power(np.eye(len(S)) + (S != 0), hops) > 0
    return near[np.ix_(row_nodes, column_nodes)]


def dense_program(plant, method, taps, horizon, gamma, norm, leading_tap="free", inputs=1, delay=0):
    """The paper's formulation: monomial taps, and one LMI of order N(n + 2) or N column sums.

    N counts states. If B has too few columns for `inputs` a node, the last nodes have none.
    """
    import cvxpy as cp

    N, n, d = len(plant.A), horizon, len(plant.A) // len(plant.S)

    def filters(rows, kept):
        units = np.eye(rows * d).reshape(-1, rows, d)
        powers = [np.linalg.matrix_power(plant.S, k) for k in range(taps)]
        basis = np.array([np.kron(p, unit)[:kept].ravel() for p in powers for unit in units]).T
        v = cp.Variable((n, basis.shape[1]))
        return v, [cp.reshape(basis @ v[t], (kept, N), order="C") for t in range(n)]

    (x, X), (u, U) = filters(d, N), filters(inputs, plant.B.shape[1])
    delta = [X[0] - np.eye(N)]
    delta += [(X[t + 1] if t + 1 < n else 0) - plant.A @ X[t] - plant.B @ U[t] for t in range(n)]
    constraints = []
    if leading_tap != "free" and taps > 1:
        constraints.append(x[0, d * d :] == 0)
    for t in range(n):
        if (degrees := int(t / delay) + 1 if delay else taps) < taps:
            constraints += [x[t, degrees * d * d :] == 0, u[t, degrees * inputs * d :] == 0]
    if leading_tap == "identity":
        constraints.append(x[0, : d * d] == np.eye(d).ravel())
    if norm == "l1":
        constraints.append(cp.sum(cp.abs(cp.vstack(delta)), axis=0) <= gamma)
    else:
        whole = cp.Variable((N * (n + 2),) * 2, PSD=True)
        constraints += [whole[:-N, -N:] == cp.vstack(delta), whole[-N:, -N:] == np.eye(N)]
        for k in range(n + 1):
            blocks = (whole[(t + k) * N :, t * N :][:N, :N] for t in range(n + 1 - k))
            constraints.append(sum(blocks) == (k == 0) * gamma**2 * np.eye(N))
    if method == "robust_sls":
        q, r = (np.linalg.cholesky(weight).T for weight in (plant.Q, plant.R))
        errors = [q @ tap for tap in X] + [r @ tap for tap in U]
    else:
        best = [tap for taps in fir_optimum(plant, n) for tap in taps]
        errors = [a - b for a, b in zip(X + U, best, strict=True)]
    return cp.Problem(cp.Minimize(cp.sum_squares(cp.vstack(errors))), constraints)


def local_program(plant, near_x, near_u, horizon):
    """Textbook localised SLS, with a variable for each entry that may be nonzero."""
    import cvxpy as cp
    from scipy import sparse

    def tap(near):
        placed = sparse.eye_array(near.size, format="csc")[:, np.flatnonzero(near)]
        return cp.reshape(placed @ cp.Variable(near.sum()), near.shape, order="C")

    X = [np.eye(len(plant.A)), *(tap(near_x) for _ in range(horizon - 1)), 0]
    U, (A, B) = [tap(near_u) for _ in range(horizon)], map(sparse.csr_array, plant[1:3])
    q, r = (sparse.csr_array(np.linalg.cholesky(weight).T) for weight in (plant.Q, plant.R))
    cost = sum(cp.sum_squares(q @ x) + cp.sum_squares(r @ u) for x, u in zip(X, U, strict=False))
    return cp.Problem(cp.Minimize(cost), [X[t + 1] == A @ X[t] + B @ U[t] for t in range(horizon)])


def played(controller, states):
    """The inputs that the dense responses give for a sequence of states."""
    phi_x, phi_u = controller.responses()
    estimates, inputs = [], []
    for x in states:
        known = sum(tap @ w for tap, w in zip(phi_x[1:], estimates, strict=False))
        estimates.insert(0, np.linalg.solve(phi_x[0], x - known))
        inputs.append(sum(tap @ w for tap, w in zip(phi_u, estimates, strict=False)))
    return np.array(inputs)


def lyapunov(loop, source):
    """X = M X M' + source, with 19 digits, by a doubling that no change of units disturbs."""
    loop, source = np.asarray(loop, np.longdouble), np.asarray(source, np.longdouble)
    for _ in range(60):
        more = loop @ source @ loop.T
        source, loop = source + more, loop @ loop
        if np.all(more.diagonal() <= 1e-18 * source.diagonal()) and np.abs(loop).max() < 1e-3:
            break
    return source


def spectral_radius(loop):
    """LAPACK's, unless the loop's powers vanish although that is not below 1.

    Round-off scatters the repeated poles of a chain. Its powers, with 19 digits, are not misled.
    A loop near I has more accurate poles once that is taken off, since LAPACK then balances it.
    """
    matrix, unit, power = loop.astype(float), np.eye(len(loop)), loop.astype(np.longdouble)
    shift = float(np.abs(matrix.diagonal() - 1).max() < 0.5)
    radius = np.abs(shift + np.linalg.eigvals(matrix - shift * unit)).max()
    for squarings in range(36):
        if radius < 1 or (size := np.abs(power).sum(axis=1).max()) > 1e100:
            break
        if size < 1e-6:
            return float(size ** (0.5**squarings))
        power = power @ power
    return radius


def output_loop(matrices, controller):
    """Pole radius and H2 norm of a plant's A, B, Q, R, W, C and V under a state space."""
    (A, B, Q, R, W, C, V), (Ak, Bk, Ck, D) = matrices, controller
    loop = np.block([[A + B @ D @ C, B @ Ck], [Bk @ C, Ak]])
    radius = spectral_radius(loop)
    if radius >= 1:
        return radius, np.inf
    x, u, v = np.eye(len(A), len(loop)), np.hstack([D @ C, Ck]), np.vstack([B @ D, Bk])
    covariance = lyapunov(loop, x.T @ W @ x + v @ V @ v.T)
    energy = np.sum((x.T @ Q @ x + u.T @ R @ u) * covariance) + np.trace(D.T @ R @ D @ V)
    return radius, float(np.sqrt(energy))


def seven(system):
    return *system.matrices()[1:], *system.noise_model()


def lqg_cost(A, B, Q, R, W, C, V):
    """That of the loop of python-control's regulator and Kalman filter."""
    import control

    gain = -control.dlqr(A, B, Q, R)[0]
    error = control.dlqe(A, np.eye(len(A)), C, (W + W.T) / 2, V)[1]
    M = error @ C.T @ np.linalg.inv(C @ error @ C.T + V)
    rest, loop = np.eye(len(A)) - M @ C, A + B @ gain
    return output_loop((A, B, Q, R, W, C, V), (loop @ rest, loop @ M, gain @ rest, gain @ M))[1]
