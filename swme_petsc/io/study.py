"""Read the members of a study, and make maps over all of them. This needs neither PETSc nor MPI.

`load`, the commands and the code that runs studies all use `Study`. Until a study is complete, its members
are files in a folder beside it. Then they move into its own file.
"""

import contextlib
import functools
import json
import math
import os
import unicodedata
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError
from ..mesh import Box, blocks, grown, overlap, sampled, shape_of, within
from ..reading.text.values import suggestion
from .dam_heights import DamHeight, dam_heights
from .grid_file import EARLIER_LABELS, GridFile, table_of
from .member import DONE, FAILED, WAITING, Member
from .windows import read_window

STUDY_FORMAT_VERSION = 3
#: A member keeps the maps of its result, and these two that follow from its snapshots.
DERIVED_MAPS = {"deposit": "deposit", "release": "released depth"}
#: Until a study is complete, each of its folder's files holds up to this many members.
BATCH_SIZE = 100
# A quantile holds this many values at a time, however many members there are.
_VALUES_AT_A_TIME = 2**20
#: These maps have values wherever there is ground. A member keeps them only around its flow.
MAPS_OF_THE_GROUND = {"bed_mu", "voellmy_xi", "track_class"}


def runout_of(figures: Mapping[str, Any]) -> float:
    """Return the runout among these figures as it is surveyed, so on terrain the horizontal one."""
    return float(figures.get("horizontal_runout", figures.get("runout", math.nan)))


def blank_value(name: str) -> float:
    """Return the value that the map `name` has where the flow never came."""
    return math.nan if name in {"arrival_time", *MAPS_OF_THE_GROUND} else 0.0


def weighted_quantile(values: Array, weights: Array, share: float) -> Array:
    """Return the weighted quantile of `values` along the first axis.

    It is the least value such that the values up to it hold at least `share` of the weight.
    """
    order = np.argsort(values, axis=0)
    below = np.cumsum(weights[order], axis=0)
    chosen = np.minimum((below < share * weights.sum() * (1 - 1e-12)).sum(axis=0), len(values) - 1)
    chosen = np.full_like(chosen, len(values) - 1) if share == 1 else chosen
    return np.take_along_axis(values, np.take_along_axis(order, chosen[None], 0), 0)[0, ...]


class Study(GridFile):
    """A study on disk, as `ensemble`, `calibrate`, `dam` and `load` return it.

    Parameters
    ----------
    path : path
        The HDF5 file of the study.

    Attributes
    ----------
    members : list of Member
        All members, whether or not they have run.
    maps : dict of str to str
        The label of each map that the members keep, by the name that `map` and `probability` take.
    units : dict of str to str
        The unit of each map and dataset.
    x, y : ndarray
        The coordinates of the cell centres. `y` exists only in two dimensions.
    mesh : Mesh
        The grid, with its `shape`, `domain`, `spacing` and coordinate system `crs`.
    attributes : dict
        The facts of the file, such as its "count" of members and its "version".
    settings : dict
        The options of the study, such as its distributions and its seed.
    complete : bool
        Whether every member has been run.
    missing : str
        A phrase on the members that the maps lack, or "" if there are none.
    best, good_fits, ranges
        The best member of a calibration, those that fit nearly as well, and the ranges of their options.
    heights : list of DamHeight
        The height that the dam needs in each scenario, in a study of the command `dam`.

    Raises
    ------
    InputError
        The file is missing, damaged, no study, or of a newer format.

    Examples
    --------
    >>> study = load("study.h5")
    >>> hazard = study.probability("max_pressure", 1000)
    >>> runouts = [member.figures["runout"] for member in study.finished]
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        super().__init__(path)
        if not self.is_study:
            raise InputError(f"{self.path} is not a study; name one that `ensemble` or `calibrate` wrote")
        self._check_version(self.attributes["study_format_version"], STUDY_FORMAT_VERSION)
        with self._open() as file:
            self.mesh, self._plan = self._mesh_of(file), json.loads(file["plan"][()])
            self.order: list[int] = (
                file["order"][:].tolist() if "order" in file else list(range(1, self.attributes["count"] + 1))
            )
            #: These are the names and the outlines of each table of places, unless a member has its own.
            self.shared_texts = {name: table_of(group) for name, group in file.get("places", {}).items()}
        self._turns = {number: turn for turn, number in enumerate(self.order)}
        units = json.loads(self.attributes["units"])
        labels = EARLIER_LABELS | json.loads(self.attributes.get("labels", "{}")) | DERIVED_MAPS
        self.units, self.maps = self.units | units, {name: labels[name] for name in units}
        self.settings: dict[str, Any] = json.loads(self.attributes["settings"])
        self.folder = self.folder_of(self._absolute, self.attributes["checksum"])

    @staticmethod
    def folder_of(path: Path, checksum: str) -> Path:
        """Return the folder that holds the members' files until the study at `path` is complete."""
        return path.with_name(f"{path.name}.{checksum[:8]}.members")

    def _is_unchanged(self, file: h5py.File) -> bool:
        return bool(file.attrs.get("checksum") == self.attributes["checksum"])

    @contextlib.contextmanager
    def group_of(self, number: int) -> Iterator[h5py.Group | None]:
        """Yield a member's HDF5 group, or None if it has none.

        A member moves from its own file to that of its batch, and then to the study's, so it is sought in
        this order.
        """
        with contextlib.ExitStack() as files:
            for path, name in ((self.folder / f"{number}.h5", "/"), (self.batch_file(number), str(number))):
                with contextlib.suppress(OSError):
                    group = files.enter_context(h5py.File(files.enter_context(path.open("rb")), "r"))[name]
                    break
            else:
                group = files.enter_context(self._open()).get(f"members/{number}")
            yield group

    def batch_of(self, number: int) -> list[int]:
        """Return the members that start about when this one does, and share a file once all are finished."""
        first = self._turns[number] // BATCH_SIZE * BATCH_SIZE
        return self.order[first : first + BATCH_SIZE]

    def batch_file(self, number: int) -> Path:
        """Return the file that holds the batch of a member, once that is packed."""
        return self.folder / f"{self._turns.get(number, -1) // BATCH_SIZE}.batch"

    def gathered(self) -> set[int]:
        """Return the numbers of the members that have moved into the study's own file."""
        with self._open() as file:
            return set(map(int, file.get("members", ())))

    def member(self, number: int) -> Member:
        """Read the member with this number, counted from 1. Raise an InputError if there is none."""
        if not 1 <= number <= self.attributes["count"]:
            raise InputError(f"{self.path} has no member {number}; give 1 to {self.attributes['count']}")
        with self.group_of(number) as group:
            if group is not None:
                return Member(**json.loads(group.attrs["member"]))
        return Member(**self._plan[number - 1]) if self._plan else Member(number)

    def member_called(self, text: str) -> Member:
        """Return the member with this number, or else with this name.

        Raise an InputError unless there is one.
        """
        is_number = text.isascii() and text.isdigit()
        if is_number and 1 <= int(text) <= self.attributes["count"]:
            return self.member(int(text))
        text = unicodedata.normalize("NFC", text.strip())
        found = [member for member in self.members if member.name == text]
        found = found or [member for member in self.members if member.name.casefold() == text.casefold()]
        if len(found) > 1:
            numbers = ", ".join(str(member.number) for member in found[:10])
            raise InputError(
                f"several members of {self.path} are called {text!r}; give one of the numbers {numbers}"
            )
        if not found:
            names = "".join(
                f", or {name!r}" for name in list({member.name: 0 for member in self.members})[:10] if name
            )
            raise InputError(
                f"{self.path} has no member {text if is_number else repr(text)}; give 1 to "
                f"{self.attributes['count']}{names}"
            )
        return found[0]

    @functools.cached_property
    def members(self) -> list[Member]:
        """Return all members in the order of their numbers. They are read once, on first use."""
        return [self.member(number) for number in range(1, self.attributes["count"] + 1)]

    @property
    def varied(self) -> list[str]:
        """Return the names of the options that the study varies."""
        return list(dict.fromkeys(name for member in self.members for name in member.values))

    @property
    def complete(self) -> bool:
        """Return whether every member has been run, even if it failed."""
        return all(member.status != WAITING for member in self.members)

    @functools.cached_property
    def finished(self) -> list[Member]:
        """Return the members that are done and have a weight, of which maps and statistics are made.

        The study of a dam offers only the chosen run of each scenario. If there are none, this raises an
        InputError.
        """
        members = [item.chosen for item in self.heights] if self.sizes_a_dam else self.members
        if found := [member for member in members if member and member.status == DONE and member.weight]:
            return found
        raise InputError(f"{self.path} has no finished member; {self.missing}; see its members as a CSV")

    @property
    def missing(self) -> str:
        """Return a phrase on the members that maps and statistics lack, or "" if there are none."""
        absent = [member for member in self.members if member.status != DONE]
        if not absent:
            return ""
        share = sum(member.weight for member in absent) / sum(member.weight for member in self.members)
        failed = sum(member.status == FAILED for member in absent)
        return (
            f"{len(absent)} of {len(self.members)} members are missing, {100 * share:.3g} % of the weight: "
            f"{failed} failed, {len(absent) - failed} not run"
        )

    def __repr__(self) -> str:
        return f"<Study {self.path}: {self.missing or f'{len(self.members)} members'}>"

    def label(self, name: str) -> str:
        """Return the label of the map `name` in pictures. Raise an InputError if there is no such map."""
        known = self.maps
        if name not in known:
            hint = suggestion(name, known) or f"; use {', '.join(known)}"
            raise InputError(f"-field: {self.path} has no {name!r}{hint}")
        return known[name]

    def map(self, number: int, name: str, box: Box | None = None) -> Array:
        """Read a map of one member.

        Parameters
        ----------
        number : int
            The member's number, counted from 1.
        name : str
            A name in `maps`, such as "max_h", "max_pressure" or "deposit".
        box : tuple of slice, optional
            The cells to read, with a slice for each axis of the map. The default is all cells.

        Returns
        -------
        ndarray
            The values, as [x] or [y, x].

        Raises
        ------
        InputError
            The study has no such map, or this member has not stored it.

        Examples
        --------
        >>> deposit = study.map(7, "deposit")
        """
        self.label(name)
        with self.group_of(number) as group:
            if group is not None and name in group:
                return read_window(group[name], box or (), self.mesh.shape)
            # A member without a process, such as the entrainment, has gained no depth from it.
            if group is not None and name.endswith("_h") and "max_h" in group:
                return np.array(np.broadcast_to(0.0, self.mesh.shape)[box or ()])
        if (status := self.member(number).status) != DONE:
            raise InputError(
                f"member {number} of {self.path} has no maps, as its status is {status!r}; choose another"
            )
        raise InputError(f"-field: member {number} of {self.path} has no {name}; choose another")

    def _maps(self, name: str, box: Box) -> Iterator[tuple[Member, Box, Array]]:
        """Yield each finished member that reached `box`, with that part relative to `box` and its values."""
        self.label(name)
        for member in self._reaching(box):
            part = overlap(box, member.box)
            yield member, within(part, box), self.map(member.number, name, part)

    @functools.cached_property
    def _reaches(self) -> Array:
        """Return the start and the stop of each finished member's maps, as [member, axis, end]."""
        return np.array([member.reach for member in self.finished])

    def _reaching(self, box: Box) -> list[Member]:
        """Return the finished members whose maps have values in `box`."""
        starts = np.maximum(self._reaches[..., 0], [part.start for part in box])
        stops = np.minimum(self._reaches[..., 1], [part.stop for part in box])
        return [self.finished[k] for k in np.flatnonzero((starts < stops).all(axis=1))]

    def probability(self, name: str, exceeds: float, box: Box | None = None) -> Array:
        """Compute for each cell the probability that a map exceeds a threshold.

        Parameters
        ----------
        name : str
            A name in `maps`, such as "max_pressure".
        exceeds : float
            The threshold, in the unit of the map. It must be >= 0.
        box : tuple of slice, optional
            The cells, with a start and a stop for each axis of the map. The default is all cells.

        Returns
        -------
        ndarray
            The share of the finished members' weight that exceeds the threshold, as [x] or [y, x].

        Raises
        ------
        InputError
            The study has no such map, or no member has finished.

        Examples
        --------
        >>> hazard = study.probability("max_pressure", 1000)
        """
        if not exceeds >= 0:
            raise InputError(f"exceeds: {exceeds} is no threshold; give one of at least 0")
        box = box or self.mesh.whole
        total = np.zeros(shape_of(box))
        for member, part, values in self._maps(name, box):
            total[part] += member.weight * (values > exceeds)
        return np.asarray(total / sum(member.weight for member in self.finished))

    def probability_interval(self, probability: ArrayLike) -> tuple[Array, Array]:
        """Compute the 95 % confidence interval of a probability from this study.

        This is the interval of Clopper and Pearson (1934) for independent samples, so it errs on the safe
        side for a Latin hypercube. It does not vanish where the probability is 0.

        Parameters
        ----------
        probability : array_like
            One probability or an array of them, as the method `probability` gives.

        Returns
        -------
        low, high : ndarray
            The lower and the upper end of the interval, in the shape of `probability`.

        Raises
        ------
        InputError
            The study has no random samples, or no member has finished.

        Examples
        --------
        >>> low, high = study.probability_interval(study.probability("max_pressure", 1000))
        """
        from scipy.special import betaincinv

        if "sampling" not in self.settings:
            raise InputError(
                f"{self.path} has no random samples, so its probabilities have no sampling error"
            )
        # Each scenario runs with the same samples, so only those count.
        count = len({(member.number - 1) % self.settings["members"] for member in self.finished})
        hits = count * np.asarray(probability, float)
        low = np.where(hits > 0, betaincinv(hits, count - hits + 1, 0.025), 0.0)
        return low, np.where(hits < count, betaincinv(hits + 1, count - hits, 0.975), 1.0)

    def quantile(self, name: str, share: float, box: Box | None = None) -> Array:
        """Compute for each cell a weighted quantile of a map over the finished members.

        Parameters
        ----------
        name : str
            A name in `maps`. For "arrival_time", an arrival that never comes is NaN and counts as the last.
        share : float
            The share of the weight, from 0 to 1. The median is 0.5, and 1 gives the members' envelope.
        box : tuple of slice, optional
            The cells, with a start and a stop for each axis of the map. The default is all cells.

        Returns
        -------
        ndarray
            The least value that this share of the weight does not exceed, as [x] or [y, x].

        Raises
        ------
        InputError
            The study has no such map, or no member has finished.

        Examples
        --------
        >>> envelope = study.quantile("max_h", 1)
        """
        if not 0 <= share <= 1:
            raise InputError(f"share: {share} is not from 0 to 1; give the 95 % quantile as 0.95")
        self.label(name)
        box, blank = box or self.mesh.whole, blank_value(name)
        result, whole_weight = np.full(shape_of(box), blank), sum(member.weight for member in self.finished)
        for tile in blocks(box):
            for block in blocks(tile, _VALUES_AT_A_TIME // max(len(self._reaching(tile)), 1)):
                if not (members := self._reaching(block)):
                    continue
                # The members that stay away from the block share one more row, which is blank.
                weights = [member.weight for member in members]
                if len(members) < len(self.finished):
                    weights.append(whole_weight - sum(weights))
                stack = np.full((len(weights), *shape_of(block)), blank)
                for row, (_, part, values) in enumerate(self._maps(name, block)):
                    stack[(row, *part)] = values
                result[within(block, box)] = weighted_quantile(stack, np.array(weights), share)
        return result

    def worst_member(self, name: str, box: Box | None = None) -> Array:
        """Find for each cell the member that gives a map its largest value.

        Parameters
        ----------
        name : str
            A name in `maps`. For "arrival_time", the earliest arrival counts.
        box : tuple of slice, optional
            The cells, with a start and a stop for each axis of the map. The default is all cells.

        Returns
        -------
        ndarray
            The number of the member, as [x] or [y, x]. It is the lowest of equals, and NaN where none came.

        Raises
        ------
        InputError
            The study has no such map, or no member has finished.

        Examples
        --------
        >>> governing = study.worst_member("max_pressure")
        """
        box, is_time = box or self.mesh.whole, name == "arrival_time"
        worst, numbers = np.full(shape_of(box), -np.inf if is_time else 0.0), np.full(shape_of(box), np.nan)
        for member, part, values in self._maps(name, box):
            values = -values if is_time else values
            is_worse = values > worst[part]
            worst[part][is_worse], numbers[part][is_worse] = values[is_worse], member.number
        return numbers

    def release(self, box: Box) -> Array:
        """Return 1 at the cells of `box` in which any finished member releases material, and 0 elsewhere."""
        return sampled(lambda block: np.sign(self.probability("release", 0.0, block)), box)

    def wall_cover(self, box: Box) -> Array | None:
        """Return the most that walls shut of each cell's faces in any member, or None without walls."""
        largest = None
        cells = tuple(
            slice(*part.indices(count)[:2]) for part, count in zip(box, self.mesh.shape, strict=True)
        )
        # A member knows the walls in its window, which reaches some way beyond its flow.
        for member in self._reaching(grown(cells, 256)) or self.finished[:1]:
            with self.group_of(member.number) as group:
                if group and "wall_cover" in group:
                    cover = read_window(group["wall_cover"], box, self.mesh.shape)
                    largest = cover if largest is None else np.fmax(cover, largest, out=largest)
        return largest

    @property
    def sizes_a_dam(self) -> bool:
        """Return whether the command `dam` made this study."""
        return "heights" in self.settings

    @functools.cached_property
    def heights(self) -> list[DamHeight]:
        """Return the height that the dam needs in each scenario. Other studies raise an InputError."""
        if not self.sizes_a_dam:
            raise InputError(f"{self.path} is no study of a dam's height; see `dam`")
        return dam_heights(self.members, self.settings)

    @property
    def best(self) -> Member:
        """Return the member of a calibration with the least misfit. An ensemble raises an InputError."""
        if "observed" not in self.settings:
            raise InputError(f"{self.path} is no calibration, so it has no best member; see `calibrate`")
        return min(self.finished, key=lambda member: member.figures["misfit"])

    @property
    def good_fits(self) -> list[Member]:
        """Return the members of a calibration whose misfit is within -tolerance of the best."""
        limit = self.best.figures["misfit"] + self.settings["tolerance"]
        return [member for member in self.finished if member.figures["misfit"] <= limit]

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """Return the least and the largest value of each varied option among the good fits, by name."""
        fits = self.good_fits
        found = {name: [member.number_of(name) for member in fits] for name in self.varied}
        return {name: (min(values), max(values)) for name, values in found.items()}
