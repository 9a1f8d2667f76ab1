"""A Case written down: as an options file that repeats it, and as what a restart must not change."""

from ..reading.declare import as_text, options_of
from ..reading.entries import render
from ..reading.table import Table
from .case import Case
from .options import JOB, MATERIAL, TIMES, Options


def _resolved(case: Case) -> dict[str, str]:
    """The options that have an effect, with files named by their absolute paths."""
    values = {
        name: getattr(case.options, name)
        for name, item in options_of(Options).items()
        if item.group != MATERIAL
    }
    values |= {"bed_friction": case.bed_law.name, "bulk_friction": case.bulk_law.name, **case.law_parameters}
    del values["initial_alpha1"], values["bed_columns"]
    values |= {f"initial_alpha{i + 1}": "0" for i in range(case.options.moments)}
    values |= {name: field.text for name, field in case.fields.items()}
    module = case.bed_law.module or case.bulk_law.module
    values["friction_module"] = module and module.path
    files = [name for name, field in case.fields.items() if isinstance(field.source, Table)]
    if case.terrain:
        values |= {"terrain": case.terrain.survey.path.resolve(), "domain": None, "bed": None}
        files.append("terrain")
    values |= {key: case.given[key].text for name in files if (key := f"{name}_columns") in case.given}
    if case.bulk_law.name in ("none", "newtonian"):
        del values["bulk_quadrature"]
    if not case.options.stop_at_rest:
        del values["rest_fraction"]
    return {name: as_text(value) for name, value in values.items() if value not in (None, ())}


def _in_groups(name: str, *groups: str) -> bool:
    declared = options_of(Options).get(name)
    return declared is not None and declared.group in groups


def options_file(case: Case) -> str:
    """The options about one job are comments, so that running the text harms no earlier result."""
    lines = [
        "# " * (_in_groups(name, JOB) and name != "friction_mat_type") + render(name, text)
        for name, text in _resolved(case).items()
        if name != "output"
    ]
    lines += [
        render(entry.name, entry.text) for entry in case.petsc_options if entry.name.startswith("friction_")
    ]
    return "\n".join(lines) + "\n"


def identity(case: Case) -> dict[str, str]:
    """Physics, grid and scheme. Files count by their content, so they may move."""
    values = {
        name: text
        for name, text in _resolved(case).items()
        if not (_in_groups(name, TIMES, JOB) or name.endswith("_columns"))
    }
    values |= {name: field.source.fingerprint for name, field in case.fields.items()}
    if case.terrain:
        values["terrain"] = case.terrain.survey.fingerprint
    if module := case.bed_law.module or case.bulk_law.module:
        values["friction_module"] = module.fingerprint
    return values


def schedule(case: Case) -> dict[str, str]:
    """The output times, which shorten steps and so leave a trace in the result."""
    return {name: text for name, text in _resolved(case).items() if _in_groups(name, TIMES)}


def differences(before: dict[str, str], now: dict[str, str]) -> list[str]:
    return [
        f"-{name} was {before.get(name, 'not set')} and is now {now.get(name, 'not set')}"
        for name in before | now
        if before.get(name) != now.get(name)
    ]
