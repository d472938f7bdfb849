"""What other prices and a short supply would do to profit, and up to what price more propane pays."""

import olefin
from olefin.optimization import planning

plant = olefin.load_plant("plant.toml")
state = olefin.reconcile(plant, "data.csv")

cases = {
    "cheap propane": {"prices.propane": 420},
    "ethane short": {"limits.fresh_ethane.flow.max": "45 t/h"},
}
study = olefin.what_if(plant, state, cases)
print(study.cases[["status", "change", "from_prices", "from_operation"]])
study.write("cases.xlsx")

print(planning.break_even(plant, state, "propane", [2]))  # for 2 t/h more
