"""List the processes and monitors of a run, for `simulate` to hand to the `Stepper`.

A new built-in one gets a line in `PROCESSES` or `MONITORS`.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ...callbacks import Callback
from ...case.case import Case
from ...errors import InputError
from ...tracers.process import Tracers
from ...transport.scheme import FLUXES, Method, Scheme
from ..monitors.dams import DamCheck
from ..monitors.gauges import Gauges
from ..monitors.guideline_maps import GuidelineMaps
from ..monitors.model_checks import HyperbolicityCheck, ReversalCheck, StiffnessCheck
from ..monitors.monitor import Monitor
from ..monitors.sections import Sections
from ..monitors.snapshots import ProgressReport, Snapshots
from ..monitors.user_callback import UserCallback
from ..monitors.walls import WallLoadRecorder
from ..processes.detrainment import Detrainment
from ..processes.entrainment import Entrainment, Erosion
from ..processes.friction import ImplicitFriction
from ..processes.in_plane_stress import InPlaneFriction
from ..processes.inflow import Inflow
from ..processes.later_release import LaterRelease
from ..processes.process import Process
from ..processes.secondary_release import SecondaryRelease
from ..processes.transport import Transport
from .flow import Flow

#: A step takes these in this order, after the transport and the friction. Each says when it is wanted.
PROCESSES: list[type[Process]] = [
    Tracers,
    Entrainment,
    Erosion,
    Detrainment,
    Inflow,
    LaterRelease,
    SecondaryRelease,
]
#: These look at the flow in this order.
MONITORS: list[type[Monitor]] = [
    Snapshots,
    ProgressReport,
    GuidelineMaps,
    Gauges,
    Sections,
    WallLoadRecorder,
    DamCheck,
    StiffnessCheck,
    HyperbolicityCheck,
    ReversalCheck,
]


class Extensions(NamedTuple):
    """The processes, monitors and callbacks that a user adds to a run from Python.

    Each process and monitor is given as a class or function, which is called with the `Flow` to make it.
    """

    processes: Sequence[Callable[[Flow], Process]] = ()
    monitors: Sequence[Callable[[Flow], Monitor]] = ()
    callbacks: Sequence[Callback] = ()


def processes_of(flow: Flow) -> list[Process]:
    """Return the built-in processes of the flow's case, in the order in which a step takes them."""
    case, options = flow.case, flow.case.options
    is_implicit = options.source == "implicit" and case.friction.part(dissipative=True).active
    explicit = case.friction.part(dissipative=False) if is_implicit else case.friction
    scheme = Scheme(case.model, case.space, explicit, case.as_published, bool(case.walls))
    method = Method(
        flux=FLUXES[options.scheme],
        second_order=options.order == 2,
        implicit=is_implicit,
        two_solves=is_implicit and options.order == 2,
        holds=is_implicit and case.friction.can_hold and not case.as_published,
    )
    friction = (InPlaneFriction if options.in_plane_stress else ImplicitFriction)(flow, method)
    return [
        Transport(flow, scheme, method, friction),
        friction,
        *(kind(flow) for kind in PROCESSES if kind.is_wanted(case)),
    ]


def monitors_of(flow: Flow) -> list[Monitor]:
    """Return the built-in monitors of the flow's case, in the order in which they look."""
    return [kind(flow) for kind in MONITORS if kind.is_wanted(flow.case)]


def assemble(flow: Flow, extensions: Extensions) -> tuple[list[Process], list[Monitor]]:
    """Return the built-in processes and monitors, each followed by the user's."""
    processes = [make(flow) for make in extensions.processes]
    monitors = [make(flow) for make in extensions.monitors]
    for name, made, base in (("processes", processes, Process), ("monitors", monitors, Monitor)):
        for item in (item for item in made if not (isinstance(item, base) and hasattr(item, "arrays"))):
            raise InputError(
                f"{name}: {type(item).__name__} is not a whole swme_petsc.{base.__name__}; derive it from "
                "that class, and let its __init__ call super().__init__(flow)"
            )
    monitors += [UserCallback(flow, callback) for callback in extensions.callbacks]
    return processes_of(flow) + processes, monitors_of(flow) + monitors


def may_use_a_window(case: Case, extensions: Extensions) -> bool:
    """Return whether the case gives the same result on a window that follows the flow."""
    is_closed = not {"periodic", "inflow", "depth"} & set(case.boundaries.values())
    if not (case.space.non_orthogonal and is_closed) or case.options.in_plane_stress or extensions.callbacks:
        return False
    built_in = [kind for kind in (*PROCESSES, *MONITORS) if kind.is_wanted(case)]
    return all(
        getattr(kind, "follows_window", False)
        for kind in (*built_in, *extensions.processes, *extensions.monitors)
    )
