"""Declare the options with which `plot` and `export` choose a map of a study."""

from dataclasses import dataclass

from ..analysis.of_studies.study_maps import study_map
from ..analysis.quantities import MapData
from ..io.study import Study
from ..reading.text.declare import option
from ..reading.text.values import NOT_NEGATIVE, Flag, Real, Text
from .console import warn

_GROUP = "Maps of a study"


@dataclass(frozen=True)
class StudyMapOptions:
    """The options that say what a map of a study shows of its -field."""

    exceeds: float | None = option(
        _GROUP, NOT_NEGATIVE, None, "Map the probability that -field exceeds this value, which is in SI."
    )
    return_period: bool = option(
        _GROUP,
        Flag(),
        False,
        "With -exceeds, map the shortest return period at which the value is exceeded, in years.",
    )
    quantile: float | None = option(
        _GROUP,
        Real(0, 1),
        None,
        "Map this quantile of -field over the members. The quantile 1 is their envelope.",
    )
    member: str | None = option(_GROUP, Text("a name or a number"), None, "Map -field in this member.")
    worst_member: bool = option(
        _GROUP,
        Flag(),
        False,
        "Map the number of the member that gives -field its largest value. With a table such as -walls, "
        "write "
        "one row for each place, with the member that governs it.",
    )

    @property
    def asks_for_a_study_map(self) -> bool:
        """Return whether any of these options is given."""
        return (
            self.worst_member
            or self.return_period
            or (self.exceeds, self.quantile, self.member) != (None,) * 3
        )

    def map_of(self, study: Study, field: str | None) -> MapData:
        """Return the map of a field that these options ask for."""
        if (field or "").lower() == "max_pressure" and 0 < (self.exceeds or 0) < 100:
            warn(f"-exceeds {self.exceeds:g} is taken as Pa; if you mean kPa, multiply it by 1000")
        return study_map(
            study, field, self.exceeds, self.quantile, self.member, self.return_period, self.worst_member
        )
