"""Options as people write them: the clean result, or one message with the place and the cure."""

import codecs
import contextlib
from pathlib import Path

import pytest
from helpers import OPTIONS, field_at, laws, python
from hypothesis import given
from hypothesis import strategies as st

from swme_petsc import InputError, make_case
from swme_petsc.case.build import build_case
from swme_petsc.case.record import identity, options_file
from swme_petsc.reading.text.option_files import collect

CLEAN = """# A café's chute
-slope -12.5
-da_grid_x 2000
-bed "-x * 2"
-initial_h "where(x < 0.5, 1, 0)"
-bc_left wall
-end_time 1
"""

SAVED_AS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "Windows code page": CLEAN.replace(' "', "\xa0“")
    .replace('"', "”")
    .replace("-12", "–12")
    .encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "tabs": CLEAN.replace(" ", "\t").encode(),
    "no-break spaces": CLEAN.replace(" ", "\xa0").encode(),
    "typographic minus": CLEAN.replace("-", "−").encode(),
    "single quotes": CLEAN.replace('"', "'").encode(),
    "no quotes": CLEAN.replace('"', "").encode(),
    "equals": CLEAN.replace("slope ", "slope=").replace("bed ", "bed=").replace("time ", "time = ").encode(),
    "two dashes": CLEAN.replace("\n-", "\n--").replace("end_time", "end-time").encode(),
    "capitals": CLEAN.upper().encode(),
    "count with exponent": CLEAN.replace("2000", "2e3").encode(),
    "comments": CLEAN.replace("\n", ' # "why\n\n').encode(),
}


def case_of(text, *arguments):
    Path("case.opts").write_bytes(text if isinstance(text, bytes) else text.encode())
    return build_case(collect(["-options_file", "case.opts", *arguments]))


@pytest.mark.parametrize("name", SAVED_AS)
def test_options_files_as_saved(name):
    case = case_of(SAVED_AS[name])
    assert (case.options.slope, case.cells, field_at(case, "bed", [3])[0]) == (-12.5, 2000, -6)
    assert identity(case) == identity(case_of(CLEAN))


def test_the_last_option_wins_across_sources(monkeypatch):
    Path("sub").mkdir()
    Path("sub/inner.opts").write_text("-moments 4\n-slope 3\n-bed bed.csv\n")
    Path("sub/bed.csv").write_text("0,0\n1,5\n")
    Path("more.yaml").write_text("bc:\n  left: wall\ndomain: [0, 0.5]\ngravity: 2\n")
    Path(".petscrc").write_text("-h_min 1e-5\n-density 7\n-ksp_type cg\n")
    monkeypatch.setenv("PETSC_OPTIONS", "-density 5 -gravity 1 -initial_h 'x + 1'")
    text = "-slope 1\n-options_file sub/inner.opts\n-moments 3\n-options_file_yaml more.yaml\n"
    case = case_of(text, "-cfl=0.25", "-initial_u", "-x")
    options = case.options
    assert (options.slope, options.moments, options.density, options.gravity, options.h_min) == (
        3,
        3,
        5,
        2,
        1e-5,
    )
    assert (options.bc_left, options.domain, options.cfl, options.output) == (
        "wall",
        (0, 0.5),
        0.25,
        "case.h5",
    )
    assert field_at(case, "bed", [0.2]) == 1
    assert [field_at(case, name, [0.5]) for name in ("initial_h", "initial_u")] == [1.5, -0.5]


def test_a_file_that_petsc_reads_keeps_its_meaning():
    text = "-prefix_push bc_\n-left wall # end\n-prefix_pop\n-slope -3\n"
    text += '-initial_h "1 + x"\n-overwrite\n-slope -4\n'
    Path("more.yaml").write_text("friction:\n  snes:\n    max_it: 7\noutput_times: [0.1, 0.2]\n")
    ours = {
        name: entry.text for name, entry in case_of(text, "-options_file_yaml", "more.yaml").given.items()
    }
    del ours["options_file"]
    source = "import sys, petsc4py; petsc4py.init(sys.argv)\nfrom petsc4py import PETSc\n"
    source += f"print([PETSc.Options().getString(name) for name in {list(ours)}])"
    theirs = python(source, "-options_file", "case.opts", "-options_file_yaml", "more.yaml").stdout
    assert theirs.strip() == str(list(ours.values()))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n-slpoe 3", r"case.opts, line 2: -slpoe: unknown option; did you mean -slope\?"),
        ("-cfl 0,5", "line 1: -cfl: '0,5' has a comma"),
        ("-initial_h 0,5", "-initial_h: .*decimals with a point"),
        ("-cfl 1.5", "-cfl: '1.5' is out of range; give a number > 0 and <= 1"),
        ("-cfl 0.5 0.6", "not a number"),
        ("-cfl", "value is missing"),
        ("-slope nan", "not a number"),
        ("-slope 90", "out of range"),
        ("-output a.h5 slope 3", "'slope' is not an option"),
        ("-output a.h5 -bc-lft wall", "did you mean -bc_left"),
        ("slope 3", "line 1: 'slope' is not an option"),
        ('-bed "x + 1', "quote .* is not closed"),
        ("-moments 33", "<= 32"),
        ("-da_grid_x 10.5", "not a whole number"),
        ("-da_grid_x 1.000", "out of range|not a whole"),
        ("-domain 0,5,1,5", "-domain: give two numbers"),
        ("-model hsmwe", "did you mean hswme"),
        ("-scale_length 10", "needs -scale_height"),
        ("-bc_left periodic", "needs -bc_right periodic"),
        ("-bc_right inflow", "needs -right_discharge"),
        ("-bed_friction slip\n-viscosity 1", r"line 1: -bed_friction slip needs -slip_length \(m\)"),
        ("-bed_friction coulomb\n-bed_angle 20", "set -bulk_friction"),
        ("-end_time 1\n-output_interval 1e-9", "more than 100000 snapshots"),
        ("-options_file case.opts", "includes itself"),
        ("-options_file none.opts", "line 1: -options_file: cannot read none.opts"),
        ("-options_file /dev/zero", "not a regular file"),
        ("-bed missing.csv", "-bed: cannot read missing.csv"),
        pytest.param("-bed " + "1+" * 6000 + "1", "longer than", id="long formula"),
        pytest.param("# " * 3_000_000, "larger than the limit", id="large file"),
        (b"\x89HDF\0\1\2\3\4\5\6", "not plain text"),
    ],
)
def test_bad_options(text, message):
    with pytest.raises(InputError, match=message):
        case_of(text)


def test_nested_files_have_limits():
    for k in range(20):
        Path(f"{k}.opts").write_text(f"-options_file {k + 1}.opts\n")
    with pytest.raises(InputError, match="nest more than 16"):
        make_case("0.opts")
    Path("bomb.yaml").write_text(
        "a0: &a0 {slope: 1}\n"
        + "".join(f"a{k + 1}: &a{k + 1} [{', '.join([f'*a{k}'] * 9)}]\n" for k in range(9))
    )
    with pytest.raises(InputError, match="more than 100000 options"):
        make_case("bomb.yaml")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(manning_n=0.03), "-manning_n is ignored"),
        (dict(moments=1, initial_alpha2=1), "-initial_alpha2 is ignored"),
        (dict(left_depth=1), "-left_depth is ignored"),
        (dict(end_time=1, output_times=2), "after -end_time"),
        (laws(2, "coulomb"), "the rest slides on"),
        (laws(2, "mu_i", "mu_i"), "unsheared start"),
    ],
)
def test_warnings(options, message):
    (warning,) = make_case(**options).warnings
    assert message in warning


def test_the_mu_i_bed_needs_a_profile():
    with pytest.raises(InputError, match="N = 0 has none"):
        make_case(**laws(0, "mu_i"))


@pytest.mark.parametrize("path", sorted(OPTIONS.glob("*.opts")), ids=lambda path: path.stem)
def test_the_recorded_options_repeat_the_case(path):
    case = make_case(path)
    again = case_of(options_file(case))
    assert (identity(again), again.snapshot_times) == (identity(case), case.snapshot_times)
    assert again.warnings == case.warnings
    assert not case.warnings or path.stem == "chute_runout"  # It gives Voellmy's law a bulk of its own.


FRAGMENTS = [
    "-slope",
    "-bed",
    "-domain",
    "-overwrite",
    "-prefix_push",
    "alias",
    "-options_string_yaml",
    "-terrain",
]


@given(st.lists(st.sampled_from([*FRAGMENTS, *" \n\"'#=,-1x{["]) | st.text(max_size=3), max_size=12))
def test_any_text_gives_a_case_or_our_error(parts):
    with contextlib.suppress(InputError):
        assert case_of(" ".join(parts).encode(errors="replace")).cells == 1000
