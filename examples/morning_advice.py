"""Turn the latest readings into advice, or say why there is none. For a scheduled job, in the plant's folder."""

import sys

import olefin

try:
    plant = olefin.load_plant("plant.toml")
    state = olefin.reconcile(plant, "data.csv")
    if not state.passes_global_test:
        sys.exit(f"No advice, because the readings do not confirm the model.\n{state}")
    best = olefin.optimize(plant, state)
except (olefin.InputError, olefin.SolveError) as error:
    sys.exit(f"No advice: {error}")

olefin.write_report(best, "report.html")
for tag in state.suspects:
    print(f"Check the meter {tag}: it {state.faults.loc[tag, 'reason']}.")
if best.is_within_noise:
    print("Leave the set points: the gain is within the noise of the readings.")
else:
    print(best.setpoints[best.setpoints["change"].abs() > 1e-3].round(3))
print(best, *state.warnings, sep="\n")  # read the warnings before moving anything
