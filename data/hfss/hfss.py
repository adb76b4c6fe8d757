"""Solves one point of an HFSS project. Written for PyAEDT 1.9 from its documentation; not run.

Usage: hfss.py PROJECT.aedt OUTPUT.sNp START_HZ STOP_HZ POINTS CORES NAME=VALUE...
"""

import sys
from pathlib import Path

from ansys.aedt.core import Hfss

SETUP = "Setup1"  # of the project's active design

project, output, start, stop, points, cores, *variables = sys.argv[1:]
hfss = Hfss(str(Path(project).resolve()), non_graphical=True, new_desktop=True)
try:
    for name, value in (variable.split("=") for variable in variables):
        if name not in hfss.variable_manager.variables:
            sys.exit(f"The design has no variable {name}.")
        if not hfss.variable_manager.set_variable(name, expression=value):
            sys.exit(f"HFSS did not take {name} = {value}.")
    grid = float(start), float(stop), int(points)
    sweep = hfss.create_linear_count_sweep(
        SETUP, "Hz", *grid, name="sweepless", save_fields=False, sweep_type="Interpolating"
    )
    if not (sweep and hfss.analyze_setup(SETUP, cores=int(cores))):
        sys.exit("HFSS did not solve the design.")
    # Without these comments, a wave port's data would be taken for 50 ohm.
    if not hfss.export_touchstone(SETUP, sweep.name, output, gamma_impedance_comments=True):
        sys.exit("HFSS did not export the result.")
finally:
    hfss.release_desktop()
