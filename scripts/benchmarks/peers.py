"""Run the codes that the benchmark holds us against, on the same terrain, release and friction.

MoT-Voellmy and com1DFA come with `avaframe`, which needs libraries of its own and so gets its own venv.
"""

import configparser
import logging
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

VENV = Path(__file__).resolve().parents[2] / ".venv" / "avaframe"
#: This holds the program of MoT-Voellmy, if the user names one in place of AvaFrame's.
OTHER_BUILDS = {}

_COM1DFA = """
import logging, sys
from avaframe.com1DFA import com1DFA
from avaframe.in3Utils import cfgUtils
logging.basicConfig(level=logging.DEBUG, stream=sys.stdout)
main, model = cfgUtils.getGeneralConfig(), cfgUtils.getModuleConfig(com1DFA, toPrint=False)
main["MAIN"].update(avalancheDir="com1dfa", nCPU="1")
main["FLAGS"].update(showPlot="False", savePlot="False", createReport="False")
model["GENERAL"].update(dict(word.split("=") for word in sys.argv[1:]))
model["GENERAL"].update(simTypeList="null", resType="pft|pfv|ppr")
com1DFA.com1DFAMain(main, cfgInfo=model)
"""


def _avaframe():
    if not list(VENV.glob("lib/*/site-packages/avaframe")):
        subprocess.run([sys.executable, "-m", "venv", VENV], check=True)
        subprocess.run([VENV / "bin/pip", "install", "--quiet", "avaframe==2.1"], check=True)
    return next(VENV.glob("lib/*/site-packages/avaframe"))


def _write_grid(path, mesh, values):
    header = f"ncols {mesh.shape[1]}\nnrows {mesh.shape[0]}"
    header += f"\nxllcorner {mesh.domain[0]}\nyllcorner {mesh.domain[2]}"
    header += f"\ncellsize {mesh.spacing[0]}\nNODATA_value -9999"
    np.savetxt(path, np.nan_to_num(values[::-1], nan=-9999), fmt="%.4f", header=header, comments="")


def _mot_program(shipped):
    """Return the user's program of MoT-Voellmy, or else a copy of the shipped one that may be run."""
    if not Path("mot").exists():
        Path(shutil.copy(OTHER_BUILDS.get("mot_voellmy", shipped), "mot")).chmod(0o755)
    return "./mot"


def _in_known_format(text):
    """Return MoT-Voellmy's input in the format of 2024-09-10, if its program does not know AvaFrame's."""
    if b"2026-04-20" in Path("mot").read_bytes():
        return text
    text = text.replace("2026-04-20", "2024-09-10")
    return re.sub(r"(?m)^Minimum momentum fraction.*", "Momentum threshold          (kg m/s)    1e-9", text)


def mot_voellmy_peaks():
    """Return the peak depths and speeds of the last run of MoT-Voellmy, with rows from south to north."""
    return [
        np.loadtxt(next(Path("mot_out").glob(f"*{name}_max*.asc")), skiprows=6)[::-1] for name in ("h", "s")
    ]


def mot_voellmy(result, mu, xi, end_time=None):
    """Run it, by default for as long as `result`. Return the seconds of the solve and of the command."""
    from scipy.ndimage import distance_transform_edt

    folder, z = _avaframe() / "com9MoTVoellmy", result.read("elevation")
    nearest = distance_transform_edt(np.isnan(z), return_distances=False, return_indices=True)
    _write_grid("mot_z.asc", result.mesh, z[tuple(nearest)])  # It refuses cells without data.
    _write_grid("mot_h.asc", result.mesh, result.read("h", 0))
    template = configparser.ConfigParser(interpolation=None)
    template.optionxform = str
    template.read(folder / "com9MoTVoellmyCfg.ini")
    program = _mot_program(folder / "MoT-Voellmy_linux.exe")

    def seconds(end_time):
        ours = {
            "Grid filename": "./mot_z.asc",
            "Release depth": "./mot_h.asc",
            "Output filename": "./mot_out/run",
        }
        ours |= {
            "Parameters": "constant",
            "Forest effects": "no",
            "Entrainment": "none",
            "Centrifugal": "yes",
        }
        ours |= {
            "Dry-friction": mu,
            "Turbulent drag": 9.81 / xi,
            "Effective drag": 0.0,
            "Minimum momentum": 0.0,
        }
        ours |= {"Simulation time": end_time, "Output interval": 1000.0}
        lines = []
        for section in template.sections()[2:]:
            lines += [] if section.isupper() else [f"# {section.replace('_', ' ')}", "#"]
            for key, value in template.items(section):
                lines.append(f"{key:<40}{next((ours[name] for name in ours if key.startswith(name)), value)}")
            lines.append("#")
        Path("mot.rcf").write_text(_in_known_format("\n".join(lines) + "\n"))
        shutil.rmtree("mot_out", ignore_errors=True)
        began = time.perf_counter()
        done = subprocess.run([program, "mot.rcf"], capture_output=True, text=True)
        if not list(Path("mot_out").glob("*h_max*")):
            sys.exit(done.stdout[-2000:] + done.stderr)
        return time.perf_counter() - began

    files, whole = seconds(0.001), seconds(end_time or result.time[-1])
    return whole - files, whole


def com1dfa(result, release, **friction):
    """Return the seconds of its time loop, and the raster of its peak depths. `release` is a Polygons."""
    import pyogrio.raw
    import shapely

    _avaframe()
    shutil.rmtree("com1dfa", ignore_errors=True)
    for name in ("REL", "ENT", "RES", "SECREL"):
        Path("com1dfa/Inputs", name).mkdir(parents=True)
    _write_grid("com1dfa/Inputs/terrain.asc", result.mesh, result.read("elevation"))
    columns = [np.array([f"r{k}" for k in range(len(release.values))], object), np.array(release.values)]
    shapes, names = shapely.to_wkb(release.shapes), ["Name", "thickness"]
    pyogrio.raw.write(
        "com1dfa/Inputs/REL/rel.shp", shapes, columns, names, geometry_type="Polygon", crs=result.mesh.crs
    )
    words = [f"{name}={value}" for name, value in friction.items()]
    done = subprocess.run([VENV / "bin/python", "-c", _COM1DFA, *words], capture_output=True, text=True)
    if not (found := re.search(r"cpu time DFA = ([\d.]+)", done.stdout)):
        sys.exit(done.stdout[-2000:] + done.stderr[-2000:])
    return float(found[1]), next(Path("com1dfa").rglob("*_pft.*[cf]"))


def pyclaw(cells, order, end_time, dimensions=1):
    """A wet dam break by PyClaw's classic HLLE solver, round in two dimensions: seconds, steps and depths."""
    from clawpack import pyclaw, riemann

    logging.disable(logging.CRITICAL)
    if dimensions == 1:
        solver = pyclaw.ClawSolver1D(riemann.shallow_hlle_1D)
    else:
        solver = pyclaw.ClawSolver2D(riemann.shallow_hlle_2D)
        solver.dimensional_split = True
    solver.order, solver.limiters, solver.max_steps = order, pyclaw.limiters.tvd.MC, 10**7
    solver.all_bcs = pyclaw.BC.extrap
    solver.num_eqn, solver.num_waves = dimensions + 1, 2
    solver.dt_initial = 1 / cells
    domain = pyclaw.Domain([pyclaw.Dimension(-1, 1, cells, name=name) for name in "xy"[:dimensions]])
    state = pyclaw.State(domain, dimensions + 1)
    state.problem_data.update(grav=1.0, dry_tolerance=1e-3, sea_level=0.0)
    centres = state.grid.p_centers
    state.q[:] = 0
    state.q[0] = 1 + (centres[0] < 0 if dimensions == 1 else centres[0] ** 2 + centres[1] ** 2 < 0.25)
    solution = pyclaw.Solution(state, domain)
    solver.setup(solution)
    began = time.perf_counter()
    solver.evolve_to_time(solution, end_time)
    return time.perf_counter() - began, solver.status["numsteps"], solution.state.q[0]
