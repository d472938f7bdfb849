"""The built-in kinetics beside measured slates, at equal conversion. It needs OLEFIN_REFERENCE_DATA."""

import os
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo

from olefin.properties.mechanism import BUILT_IN, load_mechanism
from scripts.full_scheme import cases
from scripts.full_scheme.cases import rms
from scripts.full_scheme.tube import solved_tube

# Benzene is part of C5+. The rest of what Ghent reports is under 1.5 wt%, and would flatter a mean.
MAIN = ["H2", "CH4", "C2H2", "C2H4", "C2H6", "C3H6", "C4H6", "C4H8", "benzene", "C5plus"]


def slates(kinetics, tubes):
    """The model's yields and the measured ones in wt%, and the shift in K that gives each conversion."""
    mechanism, ours, shifts = load_mechanism(kinetics), {}, {}
    for case in tubes:
        model = solved_tube(mechanism, case)
        ours[case.name] = {j: pyo.value(model.fs.tube.percent(j)) for j in MAIN if j in case.measured}
        shifts[case.name] = model.fs.tube.shift.value
    ours = pd.DataFrame(ours).T
    return ours, pd.DataFrame({case.name: case.measured for case in tubes}).T[ours.columns], pd.Series(shifts)


if __name__ == "__main__":
    public = Path(os.environ["OLEFIN_REFERENCE_DATA"])
    for tubes in (
        cases.ghent(public),
        [cases.froment(public, "pilot")],
        [cases.froment(public, "industrial")],
    ):
        for kinetics in BUILT_IN:
            ours, measured, shifts = slates(kinetics, tubes)
            if kinetics == BUILT_IN[0]:
                print(f"\nMeasured\n{measured.round(2).to_string()}")
            print(f"{kinetics}: {rms(ours - measured):.2f} wt% rms")
            print(ours.assign(shift_K=shifts).round(2).to_string())
