"""Whole plants on four feeds beside the IPCC's typical yields, energy and CO2. Nothing was fitted to those.

It needs OLEFIN_REFERENCE_DATA. The IPCC gives no conditions, so the conversions are assumed, and naphtha's severity
is set to give its ratio of propylene to ethylene.
"""

import os
from collections import Counter
from pathlib import Path

import pandas as pd

import olefin
from olefin.properties.piona import piona_key
from tests.harness import atoms, flows_of, molar_mass

FEEDS = {  # each one's main species and how it is cracked
    "ethane": ("C2H6", {"conversion": "65 %", "steam_ratio": 0.3}),
    "propane": ("C3H8", {"conversion": "90 %", "steam_ratio": 0.3}),
    "butane": ("nC4H10", {"conversion": "97 %", "steam_ratio": 0.4}),
    "naphtha": (None, {"severity": 0.55, "steam_ratio": 0.5, "inlet_temperature": "600 degC"}),
}
ALLOWED = {"ethylene": 3, "propylene": 3, "methane": 3, "butadiene": 2.5, "C5+": 4}  # wt%
_NAMES = {"C2H4": "ethylene", "C3H6": "propylene", "CH4": "methane", "C4H6": "butadiene"}
_SOLD = ("hydrogen", "ethylene", "propylene", "crude_c4", "gasoline")
_SMALL_COIL = [  # a twelfth of the published one
    {"tubes": 8, "outside_diameter": "63.5 mm", "wall": "6.4 mm", "length": "13.7 m"},
    {"tubes": 1, "outside_diameter": "155.5 mm", "wall": "7.9 mm", "length": "13.7 m"},
    {"tubes": 1, "outside_diameter": "155.5 mm", "wall": "7.9 mm", "length": "3.1 m", "heated": False},
]


def plant_on(feed, public, kinetics="full_calibrated"):
    """One furnace. Ethane and propane are cracked to extinction: with the feed if they are it, or else apart."""
    main, operation = FEEDS[feed]
    fs = olefin.Flowsheet(feed, kinetics, coils={"small": _SMALL_COIL})
    if main:
        fs.add("feed", "feed", composition={main: "rest"})
    else:
        analyses = pd.read_csv(public / "naphtha_piona/pyl.csv").mean()
        fs.add("feed", "feed", piona={key: share for key, share in analyses.items() if piona_key(key)})
    fs.add("main", "header", balance="feed")
    fs.default("furnace", to="cuts", inlet_temperature="650 degC")
    fs.add("F1", "furnace", header="main", coil="published", feed_flow="25 t/h", **operation)
    fs.add("cuts", "demethaniser_first")
    if feed != "ethane":
        fs.add("light", "header")
        fs.add("F2", "furnace", header="light", coil="small", feed_flow="1.5 t/h", **FEEDS["ethane"][1])
        fs.set("F2", heat_loss="0.01 MW")
    fs.connect("cuts.ethane_recycle", "main" if feed == "ethane" else "light")
    fs.connect("cuts.propane_recycle", "main" if feed in ("ethane", "propane") else "light")
    fs.sell(**{name: f"cuts.{name}" for name in _SOLD})
    fs.burn(fuel_gas="cuts.fuel_gas")
    fs.prices.update(dict.fromkeys([*_SOLD, "feed", "fuel_gas", "steam"], 100))
    return fs.build()


def outcome(plant, changes=None):
    """Yields in wt% of the fresh feed, and energy and CO2 for each tonne of ethylene."""
    with plant.study(changes=changes):
        made = Counter()
        for product in plant.products.values():
            port = plant.units[product.outlet.unit].ports()[product.outlet.port]
            for (_, j), flow in flows_of(port).items():
                made["C5+" if atoms(j).get("C", 0) >= 5 else _NAMES.get(j)] += flow.value * molar_mass(j)
        found = {name: 100 * made[name] / plant["feed.flow"]() for name in ALLOWED}
        found["GJ/t"] = plant["plant.energy_per_ethylene"]() / 1e6
        found["CO2 with steam"] = plant["plant.co2_per_ethylene"]()
        found["CO2"] = found["CO2 with steam"] * plant["fuel.co2"]() / plant["plant.co2"]()
        return pd.Series(found | {"degC": plant["F1.outlet_temperature"]() - 273.15})


def typical(public):
    table = pd.read_csv(public / "ipcc_yields/ultimate_yields_kg_per_t.csv", index_col=0)[list(FEEDS)] / 10
    light = table.drop(["aromatics", "c5_c6", "c7"]).sum()
    table.loc["C5+"] = (
        99.5 - light
    )  # the table lacks naphtha's heavy rows, and its gas columns add up to this
    return table.loc[list(ALLOWED)]


def ours(feed, public):
    plant, wanted = plant_on(feed, public), typical(public)[feed]
    found, severity = outcome(plant), FEEDS[feed][1].get("severity")
    for _ in range(3 if severity else 0):
        severity *= wanted["propylene"] / wanted["ethylene"] * found["ethylene"] / found["propylene"]
        found = outcome(plant, {"F1.severity": severity})
    return found


if __name__ == "__main__":
    folder = Path(os.environ["OLEFIN_REFERENCE_DATA"])
    table, theirs = pd.DataFrame({feed: ours(feed, folder) for feed in FEEDS}), typical(folder)
    print(f"olefin\n{table.round(2)}\n\nIPCC\n{theirs}\n")
    misses = (table.loc[theirs.index] - theirs).stack()
    print("Missed:", {key: round(miss, 1) for key, miss in misses.items() if abs(miss) > ALLOWED[key[0]]})
    print(pd.read_csv(folder / "energy_and_co2/benchmarks.csv").iloc[:, :5])
