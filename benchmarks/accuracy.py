"""The coil beside two independent integrations of the same equations."""

import pandas as pd

import olefin
from olefin.example import FOLDER
from tests.harness import DATA
from tests.unit_models.cantera_coil import largest_difference
from tests.unit_models.test_coil import FEEDS, specified

if __name__ == "__main__":
    ours = olefin.simulate_furnaces(FOLDER / "runs.csv").runs
    reference = pd.read_csv(DATA / "braskem-furnaces/computed_reference.csv", index_col=0).to_numpy()
    print(f"six runs, outlet: {abs(ours.iloc[:, 2:8] - reference[:, :6]).max().max():.3f} mol%")
    print(f"six runs, firebox: {abs(ours['firebox_temperature_degC'] - reference[:, 6]).max():.2f} K")
    print(
        f"six runs, pressure drop: {100 * abs(ours['pressure_drop_kPa'] / reference[:, 7] - 1).max():.3f} %"
    )
    for name, feed in FEEDS.items():
        model, coil = specified(feed)
        coil.initialize()
        print(f"Cantera, {name}: {largest_difference(coil):.3f} mol%")
