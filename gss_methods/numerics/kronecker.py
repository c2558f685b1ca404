"""The directions in which filter coefficients move a batch of blocks.

A block's response is the sum over k of kron(C[k], P[k]). P[k] is the k-th basis filter as the block
sees it: a number for a mode, and the N x N matrix for a whole plant.
"""

from dataclasses import dataclass

import numpy as np

from gss_methods.numerics.arrays import Floats, Indices, chunks, semidefinite_inverse


@dataclass(frozen=True, eq=False)
class Directions:
    """The linear map from filter coefficients to the responses of a batch of blocks.

    `filters` has the shape (K, F, s, s): F symmetric basis filters for each of K blocks, which span
    s nodes each. Coefficients have the shape (n, F, r, d): an r x d matrix for each lag and tap.
    """

    filters: Floats

    @property
    def side(self) -> int:
        return int(self.filters.shape[-1])

    def subset(self, blocks: Indices | slice) -> "Directions":
        return Directions(self.filters[blocks])

    def up_to(self, degrees: int) -> "Directions":
        return Directions(self.filters[:, :degrees])

    def responses(self, coefficients: Floats) -> Floats:
        """Return the responses that the coefficients give on each block, as (K, n, r s, d s)."""
        n, _, r, d = coefficients.shape
        product = np.tensordot(self.filters, coefficients, (1, 1))
        return product.transpose(0, 3, 4, 1, 5, 2).reshape(-1, n, r * self.side, d * self.side)

    def adjoint(self, responses: Floats) -> Floats:
        """Apply the adjoint of `responses`, which takes a gradient to the coefficients."""
        count, n, rows, columns = responses.shape
        s = self.side
        split = responses.reshape(count, n, rows // s, s, columns // s, s)
        return np.tensordot(split, self.filters, ([0, 3, 5], [0, 2, 3])).transpose(0, 3, 1, 2)

    def times(self, matrices: Floats) -> Floats:
        """Multiply each s x s part of the `matrices` by each filter.

        The `matrices` have the shape (K, p s, q s), and the result (K, F, p, q, s, s).
        """
        count, rows, columns = matrices.shape
        taps, s = self.filters.shape[1], self.side
        if s == 1:
            return matrices[:, None, :, :, None, None] * self.filters[:, :, None, None]
        wide = self.filters.transpose(0, 2, 1, 3).reshape(-1, s, taps * s)
        product = matrices.reshape(count, -1, s) @ wide
        return product.reshape(count, rows // s, s, -1, taps, s).transpose(0, 4, 1, 3, 2, 5)

    def gram(self, weight: Floats) -> Floats:
        """Return the quadratic form that a weight on responses puts on a column of coefficients.

        The `weight` has the shape (K, r s, r s), and the form (F r, F r).
        """
        form = np.tensordot(self.filters, self.times(weight), ([0, 2, 3], [0, 4, 5]))
        size = form.shape[0] * form.shape[2]
        return form.transpose(0, 2, 1, 3).reshape(size, size)

    def fit(self, responses: Floats, weight: Floats) -> Floats:
        """Find the coefficients whose responses are nearest to these, in the norm of `weight`."""
        right_side = self.adjoint(weight[:, None] @ responses)
        n, _, _, d = right_side.shape
        inverse = semidefinite_inverse(self.gram(weight))
        return (inverse @ right_side.reshape(n, -1, d)).reshape(right_side.shape)

    def curvature(
        self, blocks: Indices, angles: Floats, n: int, left: Floats, right: Floats
    ) -> Floats:
        """Return the Hessian of the sum over points of trace(Phi* left Phi right) / 2.

        A point is a block and an angle, at which Phi is the sum over t of e^(-i angle t) Phi[t].
        """
        traces = self._traces(blocks, angles, lags=np.arange(n), left=left, right=right)
        by_lag = traces.transpose(0, 4, 2, 6, 1, 3, 5)
        earlier = by_lag[:0:-1].transpose(0, 4, 5, 6, 1, 2, 3)
        steps = np.arange(n)
        return _by_lags(np.concatenate([earlier, by_lag]), n - 1 + steps - steps[:, None])

    def twist(self, blocks: Indices, angles: Floats, n: int, matrices: Floats) -> Floats:
        """Return the Hessian of the sum over points of Re trace(matrices Phi matrices Phi) / 2."""
        lags = np.arange(2 * n - 1)
        traces = self._traces(blocks, angles, lags=lags, left=matrices, right=matrices)
        steps = np.arange(n)
        return _by_lags(traces.transpose(0, 4, 6, 2, 1, 3, 5), steps + steps[:, None])

    def _traces(
        self, blocks: Indices, angles: Floats, lags: Indices, left: Floats, right: Floats
    ) -> Floats:
        """Return the sums of traces from which both Hessians are put together.

        Entry [lag, g, i, j, f, k, l] is the real part of the sum over points of

            e^(-i angle lag) trace(P_f left_ij P_g right_kl).
        """
        taps, s = self.filters.shape[1], self.side
        shapes = [(taps, m.shape[1] // s, m.shape[2] // s) for m in (left, right)]
        sizes = [int(np.prod(shape)) for shape in shapes]
        total = np.zeros((len(lags), *sizes))
        phases = np.exp(-1j * np.outer(lags, angles))
        for part in chunks(len(blocks), sizes[0] * s * s + sizes[1] * len(lags)):
            own = self if len(self.filters) == 1 else self.subset(blocks[part])
            first = own.times(left[part])
            second = first if right is left else own.times(right[part])
            first = first.reshape(-1, sizes[0], s * s)
            second = second.swapaxes(-1, -2).reshape(-1, sizes[1], s * s)
            if s == 1:  # Re(u . v) is one real product of their interleaved parts
                u = np.ascontiguousarray(first[..., 0].T.conj(), complex).view(float)
                v = phases[:, None, part] * np.ascontiguousarray(second[..., 0].T)
                total += u @ np.ascontiguousarray(v).view(float).swapaxes(1, 2)
            else:
                total += np.tensordot(phases[:, part], first @ second.swapaxes(1, 2), 1).real
        return total.reshape(len(lags), *shapes[0], *shapes[1])


def _by_lags(parts: Floats, choice: Indices) -> Floats:
    """Assemble the block matrix whose block for the lags (t, u) is parts[choice[t, u]]."""
    size = int(np.prod(parts.shape[1:4]))
    matrix = parts.reshape(-1, size, size)[choice].swapaxes(1, 2)
    return matrix.reshape(len(choice) * size, -1)
