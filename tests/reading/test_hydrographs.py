"""Time series as gauging stations, spreadsheets and other programs write them."""

import datetime
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import laws, python

from swme_petsc import InputError, make_case
from swme_petsc.commands.console import describe

TANK = dict(domain=(0, 1000, 0, 100), cell_size=25, moments=0, inflow_area=1, end_time=1e6)
CUBIC_FOOT = 0.028316846592


def read(text, option="inflow_discharge", **more):
    Path("q.csv").write_text(text)
    case = make_case(**TANK | {"inflow_discharge": 1, option: "q.csv"} | more)
    return case.series[option].source, case


def rows(form, *times):
    return "".join(
        form.format(time, value, k) + "\n"
        for k, (time, value) in enumerate(zip(times, (0, 12, 0), strict=True))
    )


CLOCKS = "14:00", "14:10", "14:20"
LAYOUTS = {
    "pandas": ",datetime,discharge\n" + rows("{2},2031-06-02 {0}:00,{1}", *CLOCKS),
    "ISO": "datetime,flow_m3s\n" + rows("2031-06-02T{0}:00Z,{1}", *CLOCKS),
    "no labels": rows("2031-06-02 {0}, {1}", *CLOCKS),
    "spaces": "date time Q\n" + rows("2031-06-02 {0} {1}", *CLOCKS),
    "clock": "Time,Flow\n" + rows("{0},{1}", "00:00", "00:10", "00:20"),
    "minutes": "Time (mm:ss),Flow\n" + rows("{0},{1}", "0:00", "10:00", "20:00"),
    "midnight": "Time,Flow\n" + rows("{0},{1}", "11:50 PM", "12:00 AM", "12:10 AM"),
    "date once": "Datum;Uhrzeit;Abfluss\n02.06.2031;14:00;0\n;14:10;12,0\n;14:20;0\n",
    "HHMM": "Date,Time,Flow (m3/s)\n" + rows("02Jun2031,{0},{1}", 1400, 1410, 1420),
    "HHMM alone": "time (hhmm),Q\n" + rows("{0},{1}", 950, 1000, 1010),
    "digits": "time,Q\n" + rows("20310602{0},{1}", 1350, 1400, 1410),
    "summer time": "t;Q\n" + rows("2031-03-30 {0};{1}", "01:50+01:00", "03:00+02:00", "03:10+02:00"),
    "American": "Date,Q\n" + rows("{0},{1}", "6/30/2031 23:50", "7/1/2031", "7/1/2031 0:10"),
    "British": "Date (dd/mm/yyyy),Q\n" + rows("{0},{1}", "01/02/31 23:50", "02/02/31 0:00", "02/02/31 0:10"),
    "spreadsheet": "Date,Q\n" + rows("{0},{1}", 48001.5, 48001.506944, 48001.513889),
    "serial and clock": "Date,Time,Q\n" + rows("48001,{0},{1}", *CLOCKS),
    "stopwatch": "t,Q\n" + rows("{0},{1}", "0:00", "10:00.0", "20:00"),
    "AM apart": "time,half,Q\n" + rows("{0},{1}", "11:50,AM", "12:00,PM", "12:10,PM"),
    "year first": "date (yy/mm/dd),Q\n" + rows("{0},{1}", "10/06/02 23:50", "10/06/03 0:00", "10/06/03 0:10"),
    "title": "# units: min and l/s\nt,Q\n0,0\n10,12000\n20,0\n",
    "FOEN": "Stationsname;Stationsnummer;Parametereinheit;Zeitstempel;Zeitpunkt_des_Auftretens;Wert;Status\n"
    + rows("Oberau;9876;m³/s;2031-06-02 {0}:00;;{1};Freigegeben", *CLOCKS),
    "HEC-DSS": "A,,BASIN\nC,,FLOW\nE,,10MIN\nUnits,,CMS\nType,,INST-VAL\n"
    + rows("{2},{0},{1}", "02Jun2031 2350", "02Jun2031 2400", "03Jun2031 0010"),
    "DSSVue": "Ordinate\tDate / Time\tFLOW\nUnits\t\tCMS\n" + rows("{2}\t02 Jun 2031, {0}\t{1}", *CLOCKS),
    "TELEMAC": "# made up\nT Q(1) SL(2)\ns m3/s m\n" + rows("{0} {1} 5", 0, 600, 1200),
    "r.avaflow": "T\tQ1\tV1\tQ2\tV2\n" + rows("{0}\t{1}\t3\t0\t0", 0, 600, 1200),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(name):
    table, case = read(LAYOUTS[name])
    assert (table.positions.tolist(), table.values.tolist()) == ([0, 600, 1200], [0, 12, 0])
    assert all("names no unit" in warning for warning in case.warnings)
    has_unit = name in ("ISO", "HHMM", "title", "FOEN", "HEC-DSS", "DSSVue", "TELEMAC")
    assert len(case.warnings) == (not has_unit)
    assert any("t = 0 is" in note for note in case.notes) != (name in ("TELEMAC", "r.avaflow", "title"))


def test_a_row_of_units_between_spaces():
    table, case = read("T Q(1) SL(2)\nmin l/s m\n0 0 5\n10 12000 5\n20 0 5\n")
    assert (table.positions.tolist(), table.values.tolist()) == ([0, 600, 1200], pytest.approx([0, 12, 0]))
    assert not case.warnings


def test_the_usgs_gives_cubic_feet_and_a_time_zone():
    head = "# 777 00060 Discharge, cubic feet per second\nagency_cd\tsite_no\tdatetime\ttz_cd\t778_00065\t"
    head += "778_00065_cd\t777_00060\t777_00060_cd\n5s\t15s\t20d\t6s\t14n\t10s\t14n\t10s\n"
    text = head + rows(
        "USGS\t09999999\t2031-11-02 {0}\t3.5\tA\t{1}\tA", "01:50\tMDT", "01:00\tMST", "01:10\tMST"
    )
    assert read(text)[1].series["inflow_discharge"].integral(0, 1e4) == pytest.approx(7200 * CUBIC_FOOT)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Date,Q\n01/02/2031,0\n02/02/2031,5\n", "line 3: '02/02/2031' may have the day or the month first"),
        ("Date,Q\n2031-02-28,0\n2031-02-30,5\n", "line 3: '2031-02-30' is no date"),
        ("t,Q\n14:00,0\n14:10,1\nlater,5\n14:30,0\n", "line 4: 'later' in column 1 is no date"),
        ("t,Q\n14:00,0\n13:00,5\n", "line 3: the time falls"),
        ("t,Q\n14:00 XYZT,0\n14:10 CET,5\n", "line 2: the time zone changes"),
        ("Date,Time,Q\n2031-06-02,950,0\n2031-06-02,1000,5\n", r"time \(s\) or time \(hhmm\)"),
        (",discharge\n0,0\n1,12\n2,0\n", "which column holds the time"),
        ("station,discharge\n987,0\n987,12\n", "which column holds the time"),
        ("Date,Q\n24-06-02,0\n24-06-03,5\n", "may have the day or the month first"),
        ("Uhrzeit;Q\n14.00;0\n14.30;5\n", "may be seconds or clock times"),
        ("stage,Q\n0.1,0\n0.4,5\n", "which column holds the time"),
        ("time,rain\n0,0\n60,5\n", "which column holds the discharge"),
        ("# discharge in 1000 m3/s\nt,Q\n0,0\n5,1\n", "line 1: the unit"),
        ("t,Q (m3/s) x1000\n0,0\n5,1\n", "line 1: the unit"),
        ("5,0\n5,12\n", "all rows have the same time"),
        ("t;unit;value\n14:00;m3/s;1\n14:10;m;2\n", "line 3: the unit 'm'"),
        ("t,Q_kg_s\n0,0\n5,1\n", "unit of 'Q_kg_s'"),
        ("t,Q (m2/s)\n0,0\n5,1\n", "cannot be converted to m.3/s"),
        ("t,Q (m3)\n0,0\n5,1\n", "cannot be converted to m.3/s"),
        ("t,Q (m**9**9**9)\n0,0\n5,1\n", "is unknown"),
        ("time (m),Q\n0,0\n5,1\n", "cannot be converted to s"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=f"-inflow_discharge: q.csv.*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("option", "label", "size"),
    [
        ("inflow_speed", "speed (m/min)", 1 / 60),
        ("inflow_speed", "speed (m/h)", 1 / 3600),
        ("inflow_speed", "v_kmh", 1 / 3.6),
        ("inflow_discharge", "Q (ML/d)", 1000 / 86400),
        ("inflow_discharge", "Q (mL/s)", 1e-6),
        ("inflow_discharge", "Q gpm", 231 * 0.0254**3 / 60),
        ("inflow_discharge", "Q_in", 1),
        ("inflow_discharge", "discharge in l/s at the bridge", 1e-3),
        ("left_discharge", "Q (l/s/cm)", 0.1),
        ("left_depth", "h", 1),
        ("left_depth", "h_cm", 0.01),
    ],
)
def test_units(option, label, size):
    assert read(f"time (s),{label}\n0,60\n10,60\n", option)[0].values[0] == pytest.approx(
        60 * size, rel=1e-12
    )


def test_si_needs_no_library_of_units():
    Path("q.csv").write_text("time (s),Q [m³/s]\n0,0\n5,1\n")
    python(
        f"import sys, swme_petsc\nswme_petsc.make_case(**{TANK}, inflow_discharge='q.csv')\n"
        "assert 'pint' not in sys.modules"
    )


DATES = (
    "%Y-%m-%d",
    "%d.%m.%Y",
    "%d.%m.%y",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d%b%Y",
    "%d %B %Y",
    "%b %d, %Y",
    "%Y/%m/%d",
)
UNITS = {
    "m3/s": 1,
    "m³ s⁻¹": 1,
    "CMS": 1,
    "l/s": 1e-3,
    "L/min": 1e-3 / 60,
    "cfs": CUBIC_FOOT,
    "ML/d": 1 / 86.4,
}
TIME_UNITS = {"s": 1, "min": 60, "Hours": 3600, "d": 86400}


def written(random, seconds, values):
    """The series in a random layout, with random units."""

    def pick(choices):
        return list(choices)[random.integers(len(choices))]

    start = datetime.datetime(2031, 1, 1) + datetime.timedelta(minutes=int(random.integers(525600)))
    moments, unit = [start + datetime.timedelta(seconds=int(time)) for time in seconds], pick(UNITS)
    date, clock, in_units = pick(DATES), pick(["%H:%M", "%H:%M:%S", "%I:%M %p"]), pick(TIME_UNITS)
    table = pick(
        [
            {"Date": [moment.strftime(f"{date} {clock}") for moment in moments]},
            {name: [m.strftime(form) for m in moments] for name, form in (("Date", date), ("Time", clock))},
            {"Date": [m.strftime(date) for m in moments], "Time": [m.strftime("%H%M") for m in moments]},
            {f"time ({in_units})": [repr(float(time / TIME_UNITS[in_units])) for time in seconds]},
        ]
    )
    table = pick([{}, {"": range(len(seconds))}, {"station": [2135] * len(seconds)}]) | table
    table[pick(["Q ({})", "Flow [{}]", "discharge in {}"]).format(unit)] = values / UNITS[unit]
    delimiter, lines = pick(",;\t"), [list(table), *zip(*table.values(), strict=True)]
    quoted = [[f'"{cell}"' if delimiter in str(cell) else str(cell) for cell in line] for line in lines]
    return pick(["", "Gauge at the bridge\n\n"]) + "".join(delimiter.join(line) + "\n" for line in quoted)


def test_any_layout_gives_the_same_series_or_is_refused():
    refused = 0
    for seed in range(300):
        random = np.random.default_rng(seed)
        seconds = np.cumsum(np.append(0, 60 * random.integers(1, 10 ** random.integers(1, 4), 7)))
        values = random.uniform(0, 50, len(seconds))
        text = written(random, seconds, values)
        try:
            table = read(text)[0]
        except InputError as error:
            assert "day or the month first" in str(error), text
            refused += 1
            continue
        np.testing.assert_allclose([table.positions, table.values], [seconds, values], 1e-12, err_msg=text)
    assert refused < 15


@pytest.mark.parametrize("ground", [dict(slope=10), dict(elevation="-0.2 * x + 0.5 * y")])
def test_a_total_discharge_is_spread_over_its_side(solve, ground):
    Path("q.csv").write_text("time (s),discharge (m3/s)\n0,10\n20,10\n")
    sides = dict(bc_left="inflow", bc_right="wall", bc_south="wall", bc_north="wall", left_discharge="q.csv")
    case = laws(0, "coulomb") | ground | sides | dict(domain=(0, 100, 0, 40), cell_size=4, end_time=20)
    assert solve(**case).attributes["final_mass"] == pytest.approx(200)
    assert "spread evenly over the 4" in make_case(**case).notes[0]


@pytest.mark.parametrize(
    ("discharge", "share"),
    [
        ("time,Q\n15000,0\n15600,12\n16200,0\n", "100"),
        ("time (min),Q\n0,0\n1,5\n10,0\n", "49.4"),
        ("5 * (t < 10) + 5 * (300 < t < 310)", "50"),
        ("5 * (t > 10)", None),
        ("5 * exp(-t / 10)", None),
    ],
)
def test_a_hydrograph_that_outlasts_the_run_is_warned_of(discharge, share):
    Path("q.csv").write_text(discharge)
    case = make_case(
        **TANK | dict(end_time=200), inflow_discharge="q.csv" if "\n" in discharge else discharge
    )
    found = re.findall(r"([\d.]+) % of its volume comes after", " ".join(case.warnings))
    assert found == ([share] if share else [])


def test_doubtful_rows_are_read_and_named():
    table, case = read("time,Q\n0,0\n10,5\n20,10\n30,5\n60,20\n")
    assert table.values[-1] == 20 and "also the sum" in " ".join(case.warnings)
    assert "1400 is taken as seconds" in read("Time,Q\n1400,0\n1410,12\n1420,0\n")[1].warnings[0]


def volume(text, option="inflow_discharge", **more):
    return read(text, option, **more)[1].series[option].integral(0, 1e6)


@pytest.mark.parametrize("label", ["12345_00060", "00060_Mean", "X_00060_00000", "00060"])
@pytest.mark.parametrize("site", ["", "site_no"])
def test_the_code_of_the_usgs_means_cubic_feet_in_any_label(label, site):
    form = "2031-06-02 {0}," + "01234567," * bool(site) + "{1},A"
    text = f"datetime,{site and site + ','}{label},{label}_cd\n" + rows(form, *CLOCKS)
    assert volume(text) == pytest.approx(7200 * CUBIC_FOOT)


@pytest.mark.parametrize("label", ["Date (10 min)", "datetime (10-min)", "yyyy mm dd hh min", "Termin"])
def test_a_clock_time_after_a_date_is_never_minutes_and_seconds(label):
    assert volume(f"{label},Q (m3/s)\n" + rows("2031-06-02 {0},{1}", *CLOCKS)) == 7200


@pytest.mark.parametrize(
    ("labels", "size"),
    [
        *((f"time (s),{label}", CUBIC_FOOT) for label in ("inflow_cusecs", "Qcfs", "FLOWCFS", "Q (cusecs)")),
        *((f"time (s),Q ({unit})", 1) for unit in ("mc/s", "m3/seg", "cum/s", "m^3 s^{-1}", "cumecs")),
        ("time (s),Q_lsec", 1e-3),
        ("time (s),Q (lt/s)", 1e-3),
        ("tiempo_minutos,Q", 60),
        ("tempo minuti,Q", 60),
    ],
)
def test_spellings_of_units(labels, size):
    assert volume(f"{labels}\n0,0\n600,12\n1200,0\n") == pytest.approx(7200 * size)


@pytest.mark.parametrize(
    ("form", "pattern"),
    [
        ("20310602T14{0}00Z", "%Y%m%dT%H%M%SZ"),
        ("2031-Jun-02 14:{0}", "%Y-%b-%d %H:%M"),
        ("02.06.2031 14.{0}", "%d.%m.%Y %H.%M"),
    ],
)
def test_a_temperature_never_stands_in_for_dates_that_cannot_be_read(form, pattern):
    text = "date,temp,Q (m3/s)\n" + rows(form + ",8.{2},{1}", "00", "10", "20")
    with pytest.raises(InputError, match=r"line 2: the date .*-date_format.*read as .date . temp . Q"):
        read(text)
    assert volume(text, date_format=pattern) == 7200


def test_an_assumed_unit_is_said_and_its_option_settles_it():
    text = "t,Q\n0,0\n10,12\n20,0\n"
    assert "-inflow_discharge_unit s,m^3/s" in read(text)[1].warnings[0]
    assert not read(text, inflow_discharge_unit="s,m^3/s")[1].warnings
    assert volume(text, inflow_discharge_unit="min,l/s") == pytest.approx(7.2)


def test_the_files_of_two_flood_codes():
    Path("q.bdy").write_text("Inflow\nupstream1\n3\thours\n0\t0\n0.5\t1\n2\t2\n")
    fed = dict(domain=(0, 100, 0, 100), cell_size=25, end_time=1e5, bc_left="inflow", left_discharge="q.bdy")
    line = "starts at t = 0 s, lasts 7200 s and peaks at 200 m^3/s; its volume is 540000 m^3"
    assert f"series    -left_discharge {line}" in describe(make_case(**fed), 1)
    Path("q.bdy").write_text("Inflow\nupstream1\n0\t0\n0.5\t1\n2\t2\n")
    with pytest.raises(InputError, match=r"LISFLOOD-FP.*as in: 3 hours"):
        make_case(**fed, left_discharge_columns="2,1")
    mudflow = " 0      0\nF      0      1234\n" + rows("H   {0}   {1}   0.35", 0.0, 0.5, 1.0)
    with pytest.raises(InputError, match=r"FLO-2D.*-inflow_discharge_unit m\^3/s"):
        read(mudflow)
    assert volume(mudflow, inflow_discharge_unit="m^3/s") == 21600


def test_the_header_gives_the_figures_of_a_formula():
    case = make_case(**TANK | dict(end_time=100), inflow_discharge="5 * (t < 10)")
    assert "lasts 10 s and peaks at 5 m^3/s; its volume is 50 m^3" in describe(case, 1)
