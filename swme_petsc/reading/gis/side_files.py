"""Show GDAL a map and its side files, such as the .prj, in a temporary folder that holds nothing else.

`raster_file.py` and `features.py` open their maps in this way. GDAL takes some paths for URLs, follows
references in files, and misses side files that are spelled otherwise or lie beside a link. Under plain names
in a temporary folder, none of that can happen.
"""

import functools
import os
import shutil
import tempfile
import weakref
import zipfile
import zlib
from pathlib import Path

from ...errors import InputError
from ..text.decoding import read_lines
from .formats import GEOTIFF, map_format

MAX_UNPACKED_MEGABYTES, MAX_MEMBERS = 256, 1000
_RASTER_SIDES = ".tfw .tifw .wld .tab .aux .xml .aux.xml .msk".split()
_SHAPEFILE_SIDES = ".shx .dbf .cpg".split()


@functools.lru_cache(maxsize=16)
def _spellings(folder: Path, changed: int) -> dict[str, str]:
    """Return the names in a folder by their lower case. It is listed only once until it has `changed`."""
    return {name.lower(): name for name in os.listdir(folder)}


def side_file(path: Path, suffix: str) -> Path | None:
    """Return the side file of a map that has this suffix, such as map.tif.prj or map.prj, or None.

    It is sought beside `path`, and then beside the file that `path` links to. The suffix may be in capitals,
    and a .prj or a part of a shapefile may be named in any letter case.
    """
    for place in dict.fromkeys((path, path.resolve())):
        wanted = [place.name + suffix, place.stem + suffix]
        found = [place.with_name(name) for name in (*wanted, place.stem + suffix.upper())]
        if os.access(place.parent, os.R_OK) and suffix in (".prj", *_SHAPEFILE_SIDES):
            spellings = _spellings(place.parent.absolute(), place.parent.stat().st_mtime_ns)
            found += [
                place.with_name(spellings[name.lower()]) for name in wanted if name.lower() in spellings
            ]
        for candidate in filter(os.path.isfile, found):
            return candidate
    return None


def side_files_of(path: Path) -> list[Path]:
    """Return all side files that GDAL would be shown with a map."""
    suffixes = _SHAPEFILE_SIDES if path.suffix.lower() == ".shp" else _RASTER_SIDES
    return list(filter(None, (side_file(path, suffix) for suffix in (".prj", *suffixes))))


def prj_text(path: Path) -> str:
    """Return the text of the .prj beside a map, however an editor saved it, or "" if there is none."""
    prj = side_file(path, ".prj")
    return "\n".join(filter(None, map(str.strip, read_lines(prj, 1)))) if prj else ""


class Staging:
    """A temporary folder in which maps are laid out for GDAL. It is deleted together with this object."""

    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="swme_map_"))
        self._count = 0
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)

    def new_name(self, suffix: str) -> Path:
        """Return a path with this suffix that is not yet used in the folder."""
        self._count += 1
        return self.folder / f"map{self._count}{suffix}"

    def beside(self, path: Path, suffix: str) -> Path:
        """Return a new path with this suffix, and put the side files of `path` beside it under its name.

        The caller creates the file itself.
        """
        name = self.new_name(suffix)
        for side in _SHAPEFILE_SIDES if suffix == ".shp" else _RASTER_SIDES:
            if found := side_file(path, side):
                if side == ".msk" and map_format(found) != GEOTIFF:
                    raise InputError(f"{found} is not a TIFF; remove it")
                link = Path(f"{name}{side}") if side in (".aux.xml", ".msk") else name.with_suffix(side)
                link.symlink_to(found.resolve())
        if text := prj_text(path):
            name.with_suffix(".prj").write_text(text + "\n", "utf-8")
        return name

    def link(self, path: Path, suffix: str) -> Path:
        """Link to a map and its side files under a new name with this suffix, and return the link."""
        name = self.beside(path, suffix)
        name.symlink_to(path.resolve())
        return name

    def unpack(self, path: Path) -> list[Path]:
        """Unpack a zip archive into the folder, and return the paths of its files.

        The archive's own folders get numbered names, so that no path in it can lead out of the temporary
        folder.
        """
        folders: dict[str, Path] = {}
        unpacked = []
        try:
            with zipfile.ZipFile(path) as archive:
                members = [item for item in archive.infolist() if not item.is_dir()]
                # zipfile reads no more of a member than the size that it declares.
                size = sum(item.file_size for item in members)
                if size > MAX_UNPACKED_MEGABYTES * 2**20 or len(members) > MAX_MEMBERS:
                    raise InputError(
                        f"{path} unpacks to more than the limit of {MAX_UNPACKED_MEGABYTES} MB or "
                        f"{MAX_MEMBERS} files; unpack it, and name the file that you need"
                    )
                for item in members:
                    folder, _, name = item.filename.replace("\\", "/").rpartition("/")
                    if name and not name.startswith("."):  # macOS adds a hidden twin of each file.
                        target = folders.setdefault(folder, self.new_name("")) / name
                        target.parent.mkdir(exist_ok=True)
                        with archive.open(item) as source, target.open("wb") as copy:
                            shutil.copyfileobj(source, copy)
                        unpacked.append(target)
        except (zipfile.BadZipFile, zlib.error, RuntimeError, OSError, EOFError, ValueError) as error:
            raise InputError(f"cannot unpack {path}: {error}; unpack it yourself, or copy it again") from None
        return unpacked
