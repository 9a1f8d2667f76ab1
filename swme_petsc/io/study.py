"""Read a study: its members, and maps over all of them. This needs neither PETSc nor MPI.

Until a study is complete, its members are files in a folder beside it. Then they move into it.
"""

import contextlib
import functools
import json
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError
from ..mesh import Box, blocks, overlap, shape_of, within
from ..reading.text.values import NUMBER, suggestion
from .grid_file import EARLIER_LABELS, GridFile

STUDY_FORMAT_VERSION = 1
DONE, FAILED, WAITING = "done", "failed", "not run"
#: A member keeps the maps of its result, and these two that follow from its snapshots.
DERIVED_MAPS = {"deposit": "deposit", "release": "released depth"}
# A quantile holds this many values at a time, however many members there are.
_VALUES_AT_A_TIME = 2**20


@dataclass(frozen=True)
class Member:
    number: int  #: from 1
    name: str = ""
    weight: float = 1.0
    values: dict[str, str] = field(default_factory=dict)  #: the options in which it differs
    status: str = WAITING
    message: str = ""  #: why it failed
    figures: dict[str, float] = field(default_factory=dict)  #: as in a result's attributes
    warnings: list[str] = field(default_factory=list)
    options: str = ""  #: all of them, as an options file
    identity: str = ""  #: a checksum of its physics and its input files
    reach: list[list[int]] = field(default_factory=list)  #: the first and last + 1 cell that its maps fill

    @property
    def box(self) -> Box:
        return tuple(slice(*ends) for ends in self.reach)

    def number_of(self, option: str) -> float:
        """NaN for what is text."""
        text = self.values.get(option, "")
        return float(text) if NUMBER.fullmatch(text) else math.nan


def runout_of(figures: Mapping[str, Any]) -> float:
    """As it is surveyed: on terrain, horizontally."""
    return float(figures.get("horizontal_runout", figures.get("runout", math.nan)))


def blank_value(name: str) -> float:
    """Where the flow never came."""
    return math.nan if name == "arrival_time" else 0.0


def weighted_quantile(values: Array, weights: Array, share: float) -> Array:
    """Along the first axis: the least value that so large a share of the weight does not exceed."""
    order = np.argsort(values, axis=0)
    below = np.cumsum(weights[order], axis=0)
    chosen = np.minimum((below < share * weights.sum() * (1 - 1e-12)).sum(axis=0), len(values) - 1)
    chosen = np.full_like(chosen, len(values) - 1) if share == 1 else chosen
    return np.take_along_axis(values, np.take_along_axis(order, chosen[None], 0), 0)[0, ...]


class Study(GridFile):
    """An ensemble or a calibration on disk."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        super().__init__(path)
        if not self.is_study:
            raise InputError(f"{self.path} is not a study; name one that `ensemble` or `calibrate` wrote")
        self._check_version(self.attributes["study_format_version"], STUDY_FORMAT_VERSION)
        with self._open() as file:
            self.mesh, self._plan = self._mesh_of(file), json.loads(file["plan"][()])
        units = json.loads(self.attributes["units"])
        labels = EARLIER_LABELS | json.loads(self.attributes.get("labels", "{}")) | DERIVED_MAPS
        self.units, self.maps = self.units | units, {name: labels[name] for name in units}
        self.settings: dict[str, Any] = json.loads(self.attributes["settings"])
        self.folder = self.folder_of(self._absolute, self.attributes["checksum"])

    @staticmethod
    def folder_of(path: Path, checksum: str) -> Path:
        return path.with_name(f"{path.name}.{checksum[:8]}.members")

    def _is_unchanged(self, file: h5py.File) -> bool:
        return bool(file.attrs.get("checksum") == self.attributes["checksum"])

    @contextlib.contextmanager
    def _group(self, number: int) -> Iterator[h5py.Group | None]:
        own = self.folder / f"{number}.h5"
        with contextlib.ExitStack() as files:
            try:
                group = files.enter_context(h5py.File(files.enter_context(own.open("rb")), "r"))
            except OSError:
                group = files.enter_context(self._open()).get(f"members/{number}")
            yield group

    def gathered(self) -> set[int]:
        """Return the numbers of the members that have moved into the study's own file."""
        with self._open() as file:
            return set(map(int, file.get("members", ())))

    def member(self, number: int) -> Member:
        if not 1 <= number <= self.attributes["count"]:
            raise InputError(f"{self.path} has no member {number}; give 1 to {self.attributes['count']}")
        with self._group(number) as group:
            if group is not None:
                return Member(**json.loads(group.attrs["member"]))
        return Member(**self._plan[number - 1]) if self._plan else Member(number)

    @functools.cached_property
    def members(self) -> list[Member]:
        return [self.member(number) for number in range(1, self.attributes["count"] + 1)]

    @property
    def varied(self) -> list[str]:
        return list(dict.fromkeys(name for member in self.members for name in member.values))

    @property
    def complete(self) -> bool:
        """Whether every member has been run, if only to fail."""
        return all(member.status != WAITING for member in self.members)

    @property
    def finished(self) -> list[Member]:
        """The members that maps and statistics are made of."""
        if found := [member for member in self.members if member.status == DONE and member.weight]:
            return found
        raise InputError(f"{self.path} has no finished member; {self.missing}; see its members as a CSV")

    @property
    def missing(self) -> str:
        """A phrase on the members that maps and statistics lack, or "" if there are none."""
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
        known = self.maps
        if name not in known:
            hint = suggestion(name, known) or f"; use {', '.join(known)}"
            raise InputError(f"-field: {self.path} has no {name!r}{hint}")
        return known[name]

    def map(self, number: int, name: str, box: Box | None = None) -> Array:
        """Of one member."""
        self.label(name)
        with self._group(number) as group:
            if group is not None and name in group:
                return np.asarray(group[name][box or ()])
            # A member without a process, such as the entrainment, has gained no depth from it.
            if group is not None and name.endswith("_h") and "max_h" in group:
                return np.zeros(group["max_h"].shape)[box or ()]
        raise InputError(f"-field: member {number} of {self.path} has no {name}; choose another")

    def _maps(self, name: str, box: Box) -> Iterator[tuple[Member, Box, Array]]:
        """Each finished member with the part of `box` that it reached, and its values there."""
        self.label(name)
        for member in self.finished:
            if 0 not in shape_of(part := overlap(box, member.box)):
                yield member, within(part, box), self.map(member.number, name, part)

    def probability(self, name: str, exceeds: float, box: Box | None = None) -> Array:
        """The share of the finished members' weight with which a map exceeds a value >= 0."""
        box = box or self.mesh.whole
        total = np.zeros(shape_of(box))
        for member, part, values in self._maps(name, box):
            total[part] += member.weight * (values > exceeds)
        return np.asarray(total / sum(member.weight for member in self.finished))

    def probability_interval(self, probability: ArrayLike) -> tuple[Array, Array]:
        """Return the lower and upper end of the 95 % confidence interval of a probability from this study.

        This is the interval of Clopper and Pearson (1934) for independent samples, so it errs on the safe
        side for a Latin hypercube. It does not vanish where the probability is 0.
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
        """Over the finished members; 1 is their envelope. An arrival that never comes counts as the last."""
        box, members = box or self.mesh.whole, self.finished
        weights, rows = (
            np.array([member.weight for member in members]),
            {m.number: k for k, m in enumerate(members)},
        )
        result = np.full(shape_of(box), blank_value(name))
        for block in blocks(box, _VALUES_AT_A_TIME // len(members)):
            stack = None
            for member, part, values in self._maps(name, block):
                stack = (
                    np.full((len(members), *shape_of(block)), blank_value(name)) if stack is None else stack
                )
                stack[(rows[member.number], *part)] = values
            if stack is not None:
                result[within(block, box)] = weighted_quantile(stack, weights, share)
        return result

    def release(self, box: Box) -> Array:
        """1 wherever a member has one."""
        whole = tuple(slice(part.start, part.stop) for part in box)
        steps = tuple(slice(None, None, part.step) for part in box)
        return np.asarray(np.sign(self.probability("release", 0.0, whole)[steps]))

    @property
    def best(self) -> Member:
        """Of a calibration."""
        if "observed" not in self.settings:
            raise InputError(f"{self.path} is no calibration, so it has no best member; see `calibrate`")
        return min(self.finished, key=lambda member: member.figures["misfit"])

    @property
    def good_fits(self) -> list[Member]:
        """The members of a calibration that fit nearly as well as the best."""
        limit = self.best.figures["misfit"] + self.settings["tolerance"]
        return [member for member in self.finished if member.figures["misfit"] <= limit]

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """Of each option among the good fits."""
        fits = self.good_fits
        found = {name: [member.number_of(name) for member in fits] for name in self.varied}
        return {name: (min(values), max(values)) for name, values in found.items()}
