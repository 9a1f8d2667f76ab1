"""Tell from the tags of OpenStreetMap which features stop a flow, and how many storeys a building has.

`footprints.py` asks here. A file that has no column `building` and no number from OpenStreetMap is the user's
own drawing, and all its features are walls.
"""

import re
from dataclasses import replace

from ...reading.gis.features import Columns, Features
from ...reading.gis.measures import text_of

#: A storey counts as this many metres, as is usual where OpenStreetMap is drawn in three dimensions.
STOREY = 3.0
#: These columns hold the number of storeys. A shapefile cuts the first of them to ten letters.
STOREY_COLUMNS = (
    "building:levels",
    "building_levels",
    "levels",
    "num_floors",
    "floors",
    "storeys",
    "stories",
)

_OF_OPENSTREETMAP = ("building", "@id", "osm_id", "osm_way_id")
_SOLID_BARRIERS = ("wall", "retaining_wall", "city_wall", "avalanche_protection", "jersey_barrier")
_SOLID_WORKS = ("silo", "storage_tank", "tower", "chimney", "avalanche_protection")
_OPEN_BUILDINGS = ("roof", "carport", "canopy")
# A feature with one of these keys is something else, unless it is tagged as a building or a wall too.
_OTHER_THINGS = (
    "highway landuse natural waterway water leisure railway aerialway power boundary barrier amenity route "
    "place tourism man_made piste:type"
).split()


def with_nested_tags(features: Features) -> Features:
    """Return the features with a column for each tag that is packed into `tags` or `other_tags`."""
    key = features.column_called("other_tags") or features.column_called("tags")
    if not key:
        return features
    rows = [
        cell if isinstance(cell, dict) else dict(re.findall(r'"([^"]*)"=>"((?:[^"\\]|\\.)*)"', str(cell)))
        for cell in features.columns[key]
    ]
    wanted = ("height", "width", "name", "building", "location", "layer", *STOREY_COLUMNS, *_OTHER_THINGS)
    unpacked: Columns = {
        name: [row.get(name) for row in rows] for name in wanted if any(name in row for row in rows)
    }
    return replace(features, columns=unpacked | features.columns)


def tags_of(features: Features) -> list[dict[str, str]]:
    """Return the tags of each feature that decide whether it is built. The user's own drawing has none."""
    rows: list[dict[str, str]] = [{} for _ in features.shapes]
    if not any(map(features.column_called, _OF_OPENSTREETMAP)):
        return rows
    for name in ("building", "building:part", "location", "layer", *_OTHER_THINGS):
        if key := features.column_called(name):
            for row, cell in zip(rows, features.columns[key], strict=True):
                if (text := text_of(cell).lower()) not in ("", "no"):
                    row[name] = text
    return rows


def is_building(tags: dict[str, str]) -> bool:
    """Return whether the tags are those of a building, or of a part of one."""
    return "building" in tags or "building:part" in tags


def open_tag(tags: dict[str, str]) -> str:
    """Return the tag which says that a feature stops no flow, such as "highway=residential", or else ""."""
    if tags.get("location") == "underground":
        return "location=underground"
    if tags.get("building") in _OPEN_BUILDINGS:
        return f"building={tags['building']}"
    if is_building(tags) or tags.get("barrier") in _SOLID_BARRIERS or tags.get("man_made") in _SOLID_WORKS:
        return ""
    return next((f"{key}={tags[key]}" for key in _OTHER_THINGS if key in tags), "")
