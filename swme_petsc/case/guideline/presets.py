"""Give values to the options that the user has left to -preset.

The friction depends on the volume of the release, which is known only once the case has been read. So
`build_case` reads a case with `general_choices` and a trial friction, and then again with `friction_choices`.
"""

import bisect
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...mesh import blocks
from ...reading.reuse import Cache
from ...reading.text.declare import options_of
from ...reading.text.entries import Entry
from ..case import Case
from ..fields.field import how_to_read
from ..options.run_options import Options
from .choice import Choice
from .friction_table import FOREST_MU, FOREST_XI, SWISS_TABLE, VOLUME_CLASSES, FrictionTable, formula_of
from .release_depth import release_volume

Given = Mapping[str, Entry]

#: The volume classes change at these volumes in m^3.
_VOLUME_LIMITS = (5000, 25_000, 60_000)
_ALPINE_LIMITS = (1000.0, 1500.0)
_SAMOS_MU = dict(tiny=0.22, small=0.22, medium=0.17, large=0.155)
_LAWS = {"swiss": "voellmy", "samosat": "samos_at"}
_DENSITIES = {"swiss": "300", "samosat": "200"}
_PRACTICE = {"swiss": "Swiss practice", "samosat": "Austrian practice"}


class Chosen(NamedTuple):
    """The entries that a preset adds to the user's, with their records and any warnings."""

    entries: dict[str, Entry]
    choices: list[Choice]
    warnings: list[str]

    def add(self, given: Given, name: str, text: str, source: str, shown: str = "") -> None:
        """Give an option this text, unless the user has given it. `shown` stands for a long text."""
        if name not in given:
            self.entries[name] = Entry(name, text, f"-preset {_preset(given)}")
            self.choices.append(Choice(f"-{name}", shown or text, source))


def _preset(given: Given) -> str:
    return str(options_of(Options)["preset"].read(given["preset"]))


def general_choices(given: Given) -> Chosen:
    """Return all that the preset sets but the parameters of its friction."""
    preset, chosen = _preset(given), Chosen({}, [], [])
    if "scale_length" in given:
        raise InputError(f"{given['preset'].label}: a guideline is in SI, but the case is scaled; remove one")
    if preset == "swiss" and "elevation" not in given:
        raise InputError(
            f"{given['preset'].label}: it needs altitudes; give the raster or the profile as -elevation"
        )
    chosen.add(given, "bed_friction", _LAWS[preset], _PRACTICE[preset])
    chosen.add(given, "density", _DENSITIES[preset], _PRACTICE[preset])
    if "slip_ratio" not in given:
        chosen.add(given, "moments", "0", "the guideline's friction is for a plug flow")
    if "elevation" in given:
        chosen.add(given, "hydrostatic", "vertical", "our choice, with which a basin holds its true volume")
    chosen.add(given, "h_min", "0.01", "our choice, below which snow does not flow")
    chosen.add(given, "front_depth", "0.1", "our choice, as is usual for outlines")
    chosen.add(given, "stop_at_rest", "true", "our choice")
    chosen.add(given, "end_time", "600", "our choice, which a flow rarely needs")
    return chosen


def open_parameters(given: Given) -> list[str]:
    """Return the parameters of the friction that the preset has to choose."""
    preset = _preset(given)
    if given.get("bed_friction", Entry("", _LAWS[preset])).text.strip().lower() != _LAWS[preset]:
        return []
    names = [] if given.keys() & {"bed_mu", "bed_angle"} else ["bed_mu"]
    return [*names, "voellmy_xi"] if preset == "swiss" and "voellmy_xi" not in given else names


def _volume_class(case: Case, chosen: Chosen) -> str:
    if case.options.volume_class:
        return case.options.volume_class
    if not (case.space.two_d and "initial_h" in case.fields):
        lack = "the case has no release" if case.space.two_d else "a profile has no volume"
        raise InputError(
            f"{case.given['preset'].label}: the friction depends on the volume, but {lack}; give "
            "-volume_class tiny, small, medium or large, whose limits are 5000, 25000 and 60000 m^3"
        )
    with case.given["initial_h"].named_in_errors():
        volume = release_volume(case)
    found = VOLUME_CLASSES[bisect.bisect_right(_VOLUME_LIMITS, round(volume, 3))]
    chosen.choices.append(Choice("volume class", found, f"the whole release has {volume:.0f} m^3"))
    return found


def _return_period(case: Case, table: FrictionTable, chosen: Chosen) -> float:
    """Return the table's shortest return period that is at least the case's, or else its longest."""
    wanted, periods = case.options.return_period, table.return_periods
    if wanted is None:
        raise InputError(
            f"{case.given['preset'].label}: the friction depends on the return period; give -return_period "
            f"in years, of which the table has {', '.join(f'{years:g}' for years in periods)}"
        )
    years = next((years for years in periods if years >= wanted), periods[-1])
    if years > wanted:
        chosen.choices.append(
            Choice("return period", f"{years:g} years", f"the next in the table above {wanted:g}")
        )
    elif years < wanted:
        chosen.warnings.append(
            f"{case.given['return_period'].label}: the table ends at {years:g} years, and its friction for "
            "those may stop a rarer avalanche too soon"
        )
    return years


def _altitude_warnings(case: Case, lower: float, cache: Cache) -> Iterator[str]:
    def lies_below() -> bool:
        return not any(np.any(case.ground_height(box) >= lower) for box in blocks(case.mesh.whole))

    if cache.fact(("lies below", how_to_read("elevation", case.given), case.mesh, lower), lies_below):
        yield (
            f"{case.given['preset'].label}: the whole terrain lies below {lower:g} m, so it gets the "
            "friction of the lowest and wettest snow of the Alps, which may stop a cold avalanche too "
            "soon; give -altitude_limits that suit the climate, such as those of the tree line"
        )


def _swiss_friction(case: Case, given: Given, cache: Cache, chosen: Chosen) -> None:
    own = given.get("preset_table")
    path, limits = own.path if own else SWISS_TABLE, case.options.altitude_limits or _ALPINE_LIMITS
    if len(limits) != 2 or limits[0] > limits[1]:
        raise InputError(
            f"{given['altitude_limits'].label}: give the lower and the upper limit, as in 1000,1500"
        )
    with (own or given["preset"]).named_in_errors():
        table = cache.get(("friction table", path), lambda: FrictionTable(path))
    years, volume_class = _return_period(case, table, chosen), _volume_class(case, chosen)
    source = (
        f"{path.name if own else 'the table of the SLF'} for a {volume_class} release of {years:g} years; "
        f"below {limits[0]:g} m, up to {limits[1]:g} m, and above"
    )
    has_forest, in_forest = "map_forest" in given, dict(mu=f"{FOREST_MU:g} more", xi=f"{FOREST_XI:g}")
    for option in open_parameters(given):
        name = option.rpartition("_")[2]
        values = table.values(name, volume_class, years)
        shown = [f"{track} {'/'.join(f'{value:g}' for value in bands)}" for track, bands in values.items()]
        if has_forest:
            shown.append(f"forest {in_forest[name]}")
        chosen.add(given, option, formula_of(name, values, limits, has_forest), source, ", ".join(shown))
    chosen.warnings.extend(_altitude_warnings(case, limits[0], cache))


def friction_choices(case: Case, given: Given, cache: Cache) -> Chosen:
    """Return the parameters of the friction for the release of `case`. `given` holds the user's entries."""
    chosen = Chosen({}, [], [])
    if _preset(given) == "swiss":
        _swiss_friction(case, given, cache, chosen)
    else:
        volume_class = _volume_class(case, chosen)
        chosen.add(
            given, "bed_mu", str(_SAMOS_MU[volume_class]), f"Austrian practice for a {volume_class} release"
        )
    return chosen
