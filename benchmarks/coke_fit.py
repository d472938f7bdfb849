"""How often the intervals of `olefin coke --fit` hold the truth, on SYNTHETIC histories from the whole coil.

The truth is not the fit's model: its rate wanders with a memory of days, and its meters' errors have a memory too.
"""

import sys

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import olefin
from olefin.estimation.tuning.coke_response import targets_at
from olefin.solvers.square.newton import solve_toward
from olefin.unit_models.cracking.coil_coking import DAY, exposure_rates, growth_after, without_forecast
from tests.harness import DATA

TAGS = {  # the key, its unit, and the sigma of one sample
    "FEED": ("feed_flow", "t/h", 0.2),
    "STEAM": ("steam_flow", "t/h", 0.08),
    "COT": ("outlet_temperature", "degC", 0.7),
    "DP": ("pressure_drop", "kPa", 1.0),
    "TMT": ("metal_temperature", "degC", 3.0),
}
_PER_DAY = 12


def one_furnace(kinetics=str(DATA / "toy_kinetics.toml"), **keys):
    """The published coil on ethane, with the defaults of format 2."""
    furnace = {
        "type": "furnace",
        "header": "gas",
        "coil": "published",
        "to": "recovery",
        "feed_flow": "24 t/h",
    }
    furnace |= {"steam_ratio": 0.3, "inlet_temperature": "650 degC", "outlet_temperature": "830 degC"}
    furnace |= {"outlet_pressure": "1 bar g", "metal_temperature_limit": "1300 degC"}
    products = ("hydrogen", "fuel_gas", "ethylene", "propylene", "gasoline")
    return {
        "format": 2,
        "kinetics": kinetics,
        "coking": {},
        "prices": {
            "ethane": 300,
            "hydrogen": 1200,
            "fuel_gas": 250,
            "ethylene": 1100,
            "propylene": 950,
            "gasoline": 600,
        },
        "pipes": [["recovery.ethane_recycle", "gas"], ["recovery.propane_recycle", "gas"]],
        "units": {
            "ethane": {"type": "feed", "composition": {"C2H6": "rest"}},
            "gas": {"type": "header", "balance": "ethane"},
            "F1": furnace | keys,
            "recovery": {"type": "perfect_recovery"},
        },
        "products": {name: f"recovery.{name}" for name in products},
        "tags": {
            tag: {"quantity": f"F1.{key}", "unit": u, "sigma": sigma} for tag, (key, u, sigma) in TAGS.items()
        },
    }


def _memory(random, count, span):
    """Noise of unit size that forgets over `span` steps."""
    keep, values = np.exp(-1 / span), [random.standard_normal()]
    for shock in random.standard_normal(count - 1):
        values.append(keep * values[-1] + np.sqrt(1 - keep**2) * shock)
    return np.array(values)


def true_run(plant, random, factor, known_days, wander=0.15):
    """A row for each day of a run, and the day on which it ends. Set points move up to two days before the forecast."""
    cell, rows = plant.units["F1"], []
    coil, speeds = cell.furnace.coil, factor * (1 + wander * _memory(random, 400, 2))
    with plant.study(), without_forecast(coil):
        for variable in coil.feed_inputs() + coil.usual_inputs():
            variable.fix()
        growth, now, before = np.zeros(len(coil.mesh)), {}, np.array([0.0, 0.0])
        rates = exposure_rates(coil)
        for day, speed in enumerate(speeds):
            if day == 0 or (day < known_days - 2 and random.random() < 0.2):
                feed, steam, hot = random.uniform([20, 0.26, 820], [27, 0.36, 840])
                now = {"feed_flow": feed / 3.6, "steam_ratio": steam, "outlet_temperature": hot + 273.15}
            noon = growth_after(coil, speed * rates * DAY / 2, growth, 0.0)
            solve_toward(
                coil, [*targets_at(cell, now), *zip(coil.coke_growth.values(), noon.tolist(), strict=True)]
            )
            rates, drop, metal = (
                exposure_rates(coil),
                pyo.value(coil.pressure_drop),
                coil.metal_temperature.value,
            )
            growth = growth_after(coil, speed * rates * DAY, growth, 0.0)
            rows.append([feed, feed * steam, hot, drop / 1e3, metal - 273.15])
            excess = np.array(
                [drop - coil.pressure_drop_limit.value, metal - coil.metal_temperature_limit.value]
            )
            if (is_past := excess > 0).any():
                return np.array(rows), day + 0.5 - (excess / (excess - before))[is_past].max()
            before = excess
    raise AssertionError("the run does not end")


def export_of(rows, days, random, is_faulty=True):
    """The end of an earlier run, a decoke, and so many days of this one, as a historian would give them."""
    blocks = [np.repeat(rows[-4:-1], _PER_DAY, axis=0), np.tile([0, 12, 850, 9, 900], (2 * _PER_DAY, 1))]
    own = np.repeat(rows[:days], _PER_DAY, axis=0)
    # Within a day the readings follow the coke, at the slope of a neighbouring day with the same set points.
    is_same, steps = (rows[1:, 0] == rows[:-1, 0]), np.diff(rows[:, 3:], axis=0)
    slopes = pd.DataFrame(np.where(is_same[:, None], steps, np.nan)).ffill().bfill().to_numpy()[:days]
    own[:, 3:] += (
        np.repeat(slopes, _PER_DAY, axis=0)
        * np.tile((np.arange(_PER_DAY) + 1) / _PER_DAY - 0.5, days)[:, None]
    )
    values = np.vstack([*blocks, own])
    sigmas = np.array([sigma for _, _, sigma in TAGS.values()])
    values += sigmas * random.standard_normal(values.shape)
    values += 0.3 * sigmas * np.transpose([_memory(random, len(values), 4) for _ in TAGS])
    table = pd.DataFrame(values, pd.date_range("2000-01-01", periods=len(values), freq="2h"), list(TAGS))
    table.loc[table.index.hour % 8 > 0, "TMT"] = np.nan  # a pyrometer's round in each shift
    if is_faulty:
        table = table.mask(random.random(table.shape) < 0.03)
        table["DP"] *= np.where(random.random(len(table)) < 0.01, random.choice([0, 3], len(table)), 1)
        gap = random.integers(6 * _PER_DAY, len(table) - 3 * _PER_DAY)
        table = table.drop(table.index[gap : gap + _PER_DAY])
    return table


def coverage(signal, runs, **keys):
    plant, found, refused = olefin.Plant(one_furnace(**keys)), [], 0
    whole = olefin.simulate_coking(plant).ends.loc["F1", "days_left"]
    for seed in range(runs):
        random = np.random.default_rng([1, len(signal), seed])
        length = random.uniform(30, 55)
        factor, days = whole / length, int(length * random.uniform(0.25, 0.6))
        rows, end = true_run(plant, random, factor, days)
        if end < days + 2:
            continue
        table = export_of(rows, days, random)
        try:
            fit = olefin.fit_coking(plant, table, signal=signal).furnaces.loc["F1"]
        except olefin.InputError as error:
            print(f"seed {seed}: {error}", flush=True)
            refused += 1
            continue
        truths = {"days_left": end - days, "coking_factor": factor}
        found.append(
            {f"{key} held": fit[f"{key}_low"] <= x <= fit[f"{key}_high"] for key, x in truths.items()}
            | {f"{key} error": abs(fit[key] / x - 1) for key, x in truths.items()}
            | {
                "bias": fit["days_left"] / truths["days_left"] - 1,
                "decoke found": abs(fit["days_run"] - days) <= 0.5,
            }
            | {"half width": (fit["days_left_high"] - fit["days_left_low"]) / 2 / fit["days_left"]}
        )
    means = pd.DataFrame(found).astype(float).mean()
    shares = ", ".join(f"{k} {100 * x:.1f} %" for k, x in means.items())
    print(f"{signal}: {len(found)} fitted, {refused} refused; {shares}", flush=True)


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 100
    coverage("pressure_drop", count)
    coverage("metal_temperature", count, coke_conductivity="6.5 W/(m K)", metal_temperature_limit="1200 degC")
