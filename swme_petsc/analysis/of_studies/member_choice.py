"""Choose some members of a study by a text, for the options -members and -minus.

The commands `zones`, `report` and `plot` call `chosen_runs`.
"""

import fnmatch
import re
import unicodedata
from collections.abc import Sequence

from ...errors import InputError
from ...io.member_view import MemberView
from ...io.result import Result
from ...io.study import Study
from ...reading.text.decoding import excerpt, listed
from ...reading.text.values import NUMBER
from ..runs import Run, runs_of, runs_of_the_hazard

HOW_TO_CHOOSE = (
    "names, numbers, ranges such as 1-40, patterns such as 'with*', or values such as dam_height=0"
)


def _has_value(run: Run, option: str, wanted: str) -> bool:
    assert isinstance(run.file, MemberView)
    member = run.file.member
    if NUMBER.fullmatch(wanted):
        return float(wanted) == (run.return_period if option == "return_period" else member.number_of(option))
    text = member.values.get(option, "")
    return wanted in (text, text.rpartition("/")[2])


def _matching(runs: Sequence[Run], text: str) -> list[Run]:
    """Return the runs that one item of the list stands for. A whole name comes before all other readings."""
    if named := [run for run in runs if run.name.casefold() == text.casefold()]:
        return named
    if numbers := re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", text):
        return [run for run in runs if int(numbers[1]) <= run.number <= int(numbers[2] or numbers[1])]
    if value := re.fullmatch(r"-?(\w+) *= *(.*)", text):
        return [run for run in runs if _has_value(run, value[1], value[2])]
    # The name of a member joins those of its scenario and its release, and either of them may be given.
    pattern = text.casefold().replace("[", "[[]")
    return [
        run
        for run in runs
        if any(fnmatch.fnmatchcase(name.casefold(), pattern) for name in (run.name, *run.name.split(", ")))
    ]


def chosen_runs(file: Result | Study, text: str | None, option: str = "-members") -> list[Run]:
    """Return the finished members that a list with commas picks, or the usual runs if there is none."""
    if text is None:
        return runs_of_the_hazard(file)
    if not isinstance(file, Study):
        raise InputError(f"{option} is for a study, and {file.path} is one run; remove it")
    runs, text, numbers = runs_of(file), unicodedata.normalize("NFC", text.strip()), set[int]()
    for item in [text] if any(run.name == text for run in runs) else map(str.strip, text.split(",")):
        if not (item and (found := _matching(runs, item))):
            raise InputError(
                f"{option}: {excerpt(item)} picks no finished member of {file.path}, which has "
                f"{listed([run.label for run in runs])}; give {HOW_TO_CHOOSE}"
            )
        numbers.update(run.number for run in found)
    return [run for run in runs if run.number in numbers]
