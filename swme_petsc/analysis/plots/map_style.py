"""Hold the user's choices for a map, and give a map its colours in classes.

`map_plots.py` and `study_plots.py` draw their maps with these.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm, ListedColormap

from ...errors import InputError
from ...reading.text.units import readable

#: These are the default classes of a pressure in kPa. Many countries draw their zones at 1, 3 or 30 kPa.
PRESSURE_CLASSES = (1.0, 3.0, 10.0, 30.0, 100.0)
_BELOW_ALL_CLASSES = "#c6dbef"


class MapStyle(NamedTuple):
    """What the user may choose for a map."""

    title: str = ""
    #: These are the bounds between the colours, in the unit that the map shows.
    classes: tuple[float, ...] = ()
    overlays: tuple[Path, ...] = ()
    extent: tuple[float, ...] = ()  #: These are the west, east, south and north edges of the map.
    zoom: str = ""  #: This names a place whose surroundings the map shows.


#: This is the style of a map for which the user has chosen nothing.
PLAIN = MapStyle()


def shown_unit(unit: str) -> tuple[float, str]:
    """Return the factor from a unit to the one that a picture shows, and that unit as in " [kPa]"."""
    shown = {"Pa": "kPa", "1": "scaled"}.get(unit, readable(unit))
    return 1e-3 if unit == "Pa" else 1.0, f" [{shown}]" if shown else ""


def classes_of(style: MapStyle, unit: str, largest: float) -> tuple[float, ...]:
    """Return the bounds of the classes of a map with this `largest` value, or () for a smooth scale."""
    if (np.diff(style.classes) <= 0).any() or len(style.classes) > 20:
        raise InputError("-classes: give up to 20 bounds in rising order, as in 1,3,10,30")
    if unit == "Pa" and style.classes and style.classes[0] >= 500 and style.classes[0] > largest:
        raise InputError(
            "-classes: a map shows pressures in kPa, and all are below these; give kPa, as in 1,3,10,30"
        )
    # The pressures of a laboratory flow would all fall below the first class.
    return style.classes or (PRESSURE_CLASSES if unit == "Pa" and largest > PRESSURE_CLASSES[1] else ())


def class_colours(bounds: Sequence[float], scheme: str = "YlOrRd") -> dict[str, Any]:
    """Return the arguments of `imshow` for a colour between each two bounds, and one beyond each end."""
    colours: list[Any] = list(colormaps[scheme](np.linspace(0, 1, len(bounds) + 1)))
    colours[0] = _BELOW_ALL_CLASSES if scheme == "YlOrRd" else colours[0]
    bounds = [*bounds] if len(bounds) > 1 else [bounds[0], np.nextafter(bounds[0], np.inf)]
    colours += colours[-1:] * (len(bounds) + 1 - len(colours))
    return dict(cmap=ListedColormap(colours), norm=BoundaryNorm(bounds, len(colours), extend="both"))
