"""Keep the friction and the track classes of -preset swiss in the result, so that a reviewer can see them.

`run.assembly` adds this monitor to a case with that preset.
"""

from ...case.case import Case
from ...io.dataset import Dataset
from ...mesh import Box, overlap, shape_of
from ..run.flow import Flow
from .monitor import Monitor, Schedule

_PARAMETERS = (
    Dataset("bed_mu", "", "friction coefficient mu"),
    Dataset("voellmy_xi", "m s-2", "turbulent friction coefficient xi"),
)
_TRACK_CLASS = Dataset("track_class", "", "track class: 1 flat, 2 unchannelled, 3 channelled, 4 gully")


class GuidelineMaps(Monitor):
    """The monitor that owns the maps of mu, xi and the track class. It never looks at the flow."""

    follows_window = True
    schedule = Schedule()

    @staticmethod
    def is_wanted(case: Case) -> bool:
        """Return whether the case has the preset with track classes."""
        return case.options.preset == "swiss" and case.bed_law.name == "voellmy"

    def __init__(self, flow: Flow) -> None:
        super().__init__(flow)
        self._maps = {
            item.name: self.cell_array(item) for item in _PARAMETERS if item.name in flow.case.law_parameters
        }
        self._classes = self.cell_array(_TRACK_CLASS)

    def start(self) -> None:
        """Fill the maps."""
        self.extend(None)

    def extend(self, known: Box | None) -> None:
        """Fill the maps beyond the cells in `known`."""
        flow, case = self.flow, self.flow.case
        assert case.elevation
        for name, array in self._maps.items():
            is_field = name in flow.static.fields
            array.values[:] = flow.static.fields[name] if is_field else case.law_parameters[name]
        # These are the boxes whose classes the friction has used, so the cache has them.
        for block in flow.static.boxes(known):
            if 0 not in shape_of(box := overlap(block, case.mesh.whole)):
                flow.view(self._classes.values, box)[:] = case.track_classes(box)
