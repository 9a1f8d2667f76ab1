"""The friction substep with a bulk that resists stretching too. This goes beyond the paper."""

from collections.abc import Iterator

from ...implicit.batch import Implicit
from ...implicit.in_plane.columns import InPlane
from ...io.dataset import Axis, Dataset
from ...transport.scheme import Scheme
from ..run.flow import Flow
from ..run.log_stages import staged
from ..snes.in_plane import PREFIX, InPlaneSnes
from ..snes.in_plane_system import InPlaneSystem
from .friction import ImplicitFriction, failures_explained


class InPlaneFriction(ImplicitFriction):
    """The predictor keeps its solve cell by cell. The step's own solve is coupled, and takes all of dt."""

    last_share, couples_ranks = 1.0, True

    def __init__(self, flow: Flow, scheme: Scheme) -> None:
        super().__init__(flow, scheme)
        spec = InPlane(Implicit(flow.case.friction.part(dissipative=True), flow.case.space))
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
        #: The solves, and their Newton and linear iterations.
        self._counts = self.flow.progress.records.setdefault("in_plane", [0, 0.0, 0.0])

    def prepare(self) -> None:
        super().prepare()
        self._system.prepare()

    def compile(self) -> None:
        super().compile()
        self._system.compile()

    def configure(self) -> None:
        super().configure()
        with self.options_named_in_errors(PREFIX) as entries:
            self._coupled.set_from_options()
            if entries:
                self._coupled.try_out()

    def advance(self, dt: float, new_time: float) -> None:
        if not self.flow.was_transported:
            return
        with failures_explained(self.flow.case, PREFIX):
            self._solve_coupled(dt, self._normal_stress.values)
        self._counts[0] += 1
        self._counts[1] += self._coupled.newton_iterations
        self._counts[2] += self._coupled.linear_iterations

    def report(self) -> Iterator[str]:
        solves, newton, linear = self._counts
        if newton:
            counts = (
                f"{newton / solves:.1f} Newton iterations a step, each with {linear / newton:.1f} linear ones"
            )
            yield f"in-plane  {counts}"

    def destroy(self) -> None:
        super().destroy()
        self._coupled.destroy()
