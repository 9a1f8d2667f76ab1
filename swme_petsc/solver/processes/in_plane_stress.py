"""Apply the friction substep for a material that resists stretching in the plane as well as shear.

This extends the published model. With -in_plane_stress, `run.assembly` uses it in place of
`ImplicitFriction`.
"""

from collections.abc import Iterator

from ...implicit.in_plane.columns import InPlane
from ...io.dataset import Axis, Dataset
from ...transport.scheme import Method
from ..run.flow import Flow
from ..run.log_stages import staged
from ..snes.in_plane import PREFIX, InPlaneSnes
from ..snes.in_plane_system import InPlaneSystem
from .friction import ImplicitFriction, failures_explained


class InPlaneFriction(ImplicitFriction):
    """The friction process whose in-plane stresses couple each wet cell to its neighbours.

    The predictor is still solved cell by cell. The step's own solve is coupled, and covers all of dt.
    """

    last_share, couples_ranks = 1.0, True

    def __init__(self, flow: Flow, method: Method) -> None:
        super().__init__(flow, method)
        spec = InPlane(self._implicit)
        heights = tuple(flow.case.friction.bulk.heights)
        nodes = Axis("checkpoint/node", "height of the quadrature node over the depth", heights)
        description = "2 eta div U over the hydrostatic pressure"
        self._normal_stress = self.cell_array(
            Dataset("checkpoint/normal_stress", "1", description, follows_flow=True, axis=nodes)
        )
        self._system = InPlaneSystem(flow, spec)
        self._coupled = InPlaneSnes(flow, self._system)
        self._solve_coupled = staged("In-plane stress", self._coupled.solve)

    def start(self) -> None:
        """Start the counts of iterations, or take them over from the checkpoint."""
        #: These are the numbers of solves, of their Newton iterations and of their linear iterations.
        self._counts = self.flow.progress.records.setdefault("in_plane", [0, 0.0, 0.0])

    def prepare(self) -> None:
        """Allocate the arrays of the cell-by-cell solve and of the coupled system for this rank's cells."""
        super().prepare()
        self._system.prepare()

    def compile(self) -> None:
        """Compile the kernels of the cell-by-cell solve and of the coupled system."""
        super().compile()
        self._system.compile()

    def configure(self) -> None:
        """Set both solvers up from their options, and try the coupled one out if it was given any."""
        super().configure()
        with self.options_named_in_errors(PREFIX) as entries:
            self._coupled.set_from_options()
            if entries:
                self._coupled.try_out()

    def advance(self, dt: float, new_time: float) -> None:
        """Solve the coupled friction step, unless the transport skipped this step, and count iterations."""
        if not self.flow.was_transported:
            return
        with failures_explained(self.flow.case, PREFIX):
            self._solve_coupled(dt, self._normal_stress.values)
        self._counts[0] += 1
        self._counts[1] += self._coupled.newton_iterations
        self._counts[2] += self._coupled.linear_iterations

    def report(self) -> Iterator[str]:
        """Yield a line with the mean numbers of Newton and linear iterations, if there were any."""
        solves, newton, linear = self._counts
        if newton:
            counts = (
                f"{newton / solves:.1f} Newton iterations a step, each with {linear / newton:.1f} linear ones"
            )
            yield f"in-plane  {counts}"

    def destroy(self) -> None:
        """Free the PETSc objects of both solvers."""
        super().destroy()
        self._coupled.destroy()
