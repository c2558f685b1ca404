"""The one place that knows which way of measuring suits which plant and controller."""

from dataclasses import replace

from gss_methods.arguments.limits import DENSE_ORDER
from gss_methods.controllers.filter import FilterController
from gss_methods.controllers.linear import LinearController
from gss_methods.controllers.nodewise import NodewiseController
from gss_methods.controllers.realisation import RESPONSES
from gss_methods.errors import InputError, Unsolved
from gss_methods.evaluation.blocks import ResponseLoop, measure_blocks
from gss_methods.evaluation.interval import (
    responses_between_the_points,
    state_space_between_the_points,
)
from gss_methods.evaluation.measurement import Measurement
from gss_methods.evaluation.nodewise import SparseLoop, SparsePlant, measure_nodewise
from gss_methods.evaluation.rounded import on_given_matrices
from gss_methods.evaluation.state_space import ClosedLoop, measure_loop
from gss_methods.numerics.filters import Basis
from gss_methods.systems.blocks import Blocks
from gss_methods.systems.modes import whole_column_sums
from gss_methods.systems.scope import ON_AN_INTERVAL, Scope
from gss_methods.systems.system import System


def measure(
    system: System, controller: LinearController, norm: str, basis: Basis | None = None
) -> Measurement:
    """Measure the closed loop, in the way that suits this plant and controller.

    | The controller                | Responses, on exact states    | Otherwise             |
    |-------------------------------|-------------------------------|-----------------------|
    | A filter of the plant's own S | Delta, by block               | State space, by block |
    | Node-wise                     | Delta, sparse if that will do | State space, dense    |
    | Any other                     | Delta, dense                  | State space, dense    |

    By block, an interval adds what lies between its points, and rounded matrices their mismatch.

    If a filter was designed on the system's own blocks, `basis` holds its polynomials on them.
    """
    responses = controller.realisation == RESPONSES and system.network.sensors is None
    # A filter that was designed on a plant with no modes is measured densely, whatever its order.
    # Only its dense FIR, which is what the nodes run, keeps the zeros beyond its reach exact.
    designed_without_modes = basis is not None and system.blocks.side > 1
    if (
        isinstance(controller, FilterController)
        and not designed_without_modes
        and (responses or not system.mismatch)
    ):
        if basis := basis or basis_on_modes(system, controller):
            return _by_block(system, controller, basis, norm if responses else None)
    if isinstance(controller, NodewiseController) and responses:
        return measure_nodewise(SparseLoop(SparsePlant(system.plant), controller.entries), norm)

    if not designed_without_modes and max(controller.order, system.states) > DENSE_ORDER:
        order = system.states + controller.order
        raise Unsolved(f"the loop does not split by mode, and its order, {order:,}, is too large")
    blocks, fir = Blocks.single(system.plant), controller.dense_fir()[None]
    if responses:
        return measure_blocks(
            ResponseLoop(blocks, fir), whole_column_sums if norm == "l1" else None
        )
    return measure_loop(
        blocks, ClosedLoop.of(blocks, controller.realisation.realised(fir, system.outputs))
    )


def basis_on_modes(system: System, controller: FilterController) -> Basis | None:
    """Return the controller's polynomials on the plant's modes.

    Return None unless the plant has modes, and the controller runs on that plant's own graph.
    """
    ours, theirs = controller.network, system.network
    if not (
        system.graph_symmetric and ours.shift.equals(theirs.shift) and ours.same_partitions(theirs)
    ):
        return None
    if Scope.of(system).against("filters") or system.blocks.side > 1:
        return None
    if not controller.knows_its_spectrum or system.interval or system.mismatch:
        return replace(controller.basis, values=controller.basis.at(system.blocks.spectrum))
    return controller.basis


def _by_block(
    system: System, controller: FilterController, basis: Basis, norm: str | None
) -> Measurement:
    """Measure a filter's loop block by block: by its Delta, or with no `norm` in state space."""
    blocks = system.blocks
    fir = blocks.directions(basis.values).responses(controller.coefficients)
    if norm is None:
        closed = ClosedLoop.of(blocks, controller.realisation.realised(fir, blocks.C.shape[1]))
        found = measure_loop(blocks, closed)
        return (
            state_space_between_the_points(found, closed.transition) if system.interval else found
        )
    if system.interval and norm == "l1":
        raise InputError(ON_AN_INTERVAL)
    loop = ResponseLoop(blocks, fir)
    found = measure_blocks(loop, system.diagonalised.column_sums if norm == "l1" else None)
    if system.mismatch:
        return on_given_matrices(
            found, system, basis=basis, coefficients=controller.coefficients, norm=norm
        )
    return responses_between_the_points(found, loop) if system.interval else found
