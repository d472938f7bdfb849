"""How often the audit's 95 % interval holds a move's true gain: python -m benchmarks.audit [BATCHES]

Each trial draws a one-furnace plant with toy kinetics, its set points, and each meter's bias and error of scale. One
cycle advises a move, which is made while the feed and the inlet temperature change, and a second cycle follows. The
move also turns some fuel gas into ethylene, or back, which the model does not know. All readings are synthetic.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from scipy import signal

import olefin
from olefin.online import audit
from olefin.online.condition import recent
from olefin.online.configuration import Configuration
from olefin.online.cycle import run_cycle
from olefin.online.records import Inputs
from olefin.online.storage.store import LIVE, Store
from olefin.plant_data.loading import as_readings
from tests.online.bench import described, save

NOISE, BIAS, SAMPLES = 1.0, 0.3, 61  # in sigmas of each tag; in a window
BATCH, CORRELATION = 25, 0.5  # moves; of each sample with the next
DRAWN = {"feed_flow": 0.4, "outlet_temperature": 4, "steam_ratio": 0.005}  # sigmas, in SI
DISTURBED = {"feed_flow": 0.15, "inlet_temperature": 5}
UNKNOWN = 0.04  # t/h, one sigma of what the model does not know


class Trials:
    """The feed has no controller, so a change in it is a disturbance."""

    def __init__(self, folder, seed=0, correlation=0.0):
        description = described({"furnace_defaults.outlet_temperature": "822 degC"}, ["ethane"])
        del description["tags"]["PROPANE"]
        controllers = description["online"]["controllers"]
        description["online"]["controllers"] = {n: own for n, own in controllers.items() if "T-OUT" in n}
        description["limits"] |= {"fresh_propane": {}}
        self.configuration = Configuration.read(save(folder / "plant.toml", description))
        self.plant, self.path = olefin.Plant(description), folder / "runs.db"
        self.random, self.correlation, self.truth = np.random.default_rng(seed), correlation, {}
        self.time = pd.Timestamp("2024-01-05T00:00Z")

    def run(self, count):
        with Store(self.path, create=True) as self.store:
            while len(self.truth) < count:
                with self.plant.study():
                    self.trial()
        return self

    def shift(self, sigmas):
        plant, normal = self.plant, self.random.normal
        names = {f"{furnace}.{key}": sigma for furnace in plant.furnaces for key, sigma in sigmas.items()}
        plant.simulator.move({name: plant[name].value + normal(0, sigma) for name, sigma in names.items()})

    def trial(self):
        plant, normal = self.plant, self.random.normal
        self.shift(
            DRAWN | {"heat_transfer_factor": 0.1, "outlet_temperature_offset": 4, "coke_thickness": 8e-4}
        )
        self.scales = {name: normal(0, tag.uncertainty.relative) for name, tag in plant.tags.items()}
        self.biases = {name: normal(0, BIAS * tag.uncertainty.absolute) for name, tag in plant.tags.items()}
        self.extra = {}
        before, profit = self.cycle("written"), pyo.value(plant["profit"])
        if before.writing == "written":
            steps = {
                plant.tags[tag].quantity: row.target - row.before for tag, row in before.moves.iterrows()
            }
            plant.simulator.move({name: plant[name].value + step for name, step in steps.items()})
            turned, prices = normal(0, UNKNOWN), plant.prices
            self.extra = {"ETHYLENE": turned, "FUEL-GAS": -turned}
            gain = pyo.value(plant["profit"]) - profit + turned * (prices["ethylene"] - prices["fuel_gas"])
            self.shift(DISTURBED)
            if self.cycle("withheld").status == "ok":
                self.truth[before.id] = gain
        self.time += pd.Timedelta(days=7)

    def cycle(self, writing):
        self.time += pd.Timedelta(hours=3)
        rho, columns = self.correlation, {}
        for name, tag in self.plant.tags.items():
            value = tag.unit.from_si(pyo.value(self.plant[tag.quantity])) + self.extra.get(name, 0)
            white = self.random.normal(0, NOISE * tag.uncertainty.at(value), SAMPLES + 50)
            noise = signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], white)[50:]
            columns[name] = value * (1 + self.scales[name]) + self.biases[name] + noise
        data = as_readings(pd.DataFrame(columns, pd.date_range(end=self.time, periods=SAMPLES, freq="min")))
        configuration, time = self.configuration, data.microseconds(self.time)
        inputs = Inputs(time, recent(configuration, data, time), {})
        cycle = run_cycle(configuration, inputs)
        cycle = replace(cycle, writing=writing if cycle.status == "ok" and len(cycle.moves) else "withheld")
        return self.store.add(configuration.name, LIVE, configuration.content, inputs, cycle)

    def audited(self):
        moves = audit(self.path).moves.set_index("cycle").loc[list(self.truth)]
        return moves.assign(truth=pd.Series(self.truth))


def main(batches=8):
    """Each batch has its own seed, and every other one has noise that is correlated in time."""
    found = []
    for seed in range(int(batches)):
        with tempfile.TemporaryDirectory() as folder:
            rho = CORRELATION * (seed % 2)
            found.append(Trials(Path(folder), seed, rho).run(BATCH).audited().assign(rho=rho))
        report(pd.concat(found))


def report(moves):
    done = moves[moves["status"] == "ok"]
    errors, raw = done["gain"] - done["truth"], done["profit_after"] - done["profit_before"] - done["truth"]
    covered = done["truth"].between(done["gain_low"], done["gain_high"])
    z, half = errors / done["gain_sigma"], done["gain_high"] - done["gain"]
    print(f"{len(done)} of {len(moves)} moves audited; the interval holds the truth in {covered.mean():.1%}")
    print("by correlation:", covered.groupby(done["rho"]).mean().round(3).to_dict())
    print(f"errors in sigmas: mean {z.mean():+.2f}, spread {z.std():.2f}")
    print(f"true gain {done['truth'].mean():,.0f}/h on average; half-width {half.mean():,.0f}")
    for name, own in (("audit", errors), ("promise", done["promised"] - done["truth"]), ("raw change", raw)):
        print(f"root mean square error of the {name}: {np.sqrt((own**2).mean()):,.0f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
