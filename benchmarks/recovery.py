"""The example plant's columns against a stage-by-stage calculation, and compression against other libraries."""

import pandas as pd

import olefin
from olefin.example import FOLDER
from olefin.flowsheets.recovery_train import COLUMNS
from tests.unit_models.reference_compressor import power_by_cantera, power_by_coolprop
from tests.unit_models.stage_by_stage import differences
from tests.unit_models.test_compressor import wet_gas_compressor

if __name__ == "__main__":
    plant = olefin.load_plant(FOLDER / "plant.toml")
    plant.initialize()
    table = pd.DataFrame({name: differences(plant.model.fs.recovery.component(name)) for name in COLUMNS})
    print("Shortcut less stage by stage, in % and K", table.T.round(1).to_string(), sep="\n")
    _model, train = wet_gas_compressor()
    train.initialize()
    for reference in (power_by_cantera, power_by_coolprop):
        print(f"{reference.__name__}: {100 * (train.power.value / reference(train) - 1):+.2f} %")
