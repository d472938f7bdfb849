"""The command that runs a simulated plant."""

import json
import math
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from olefin.cli.arguments import AsJson, PlantFile, Units
from olefin.cli.output import progress, working
from olefin.errors import InputError

_FAULT = "TAG=1.5 (a bias in its unit), TAG=frozen or TAG=bad"


def _fault(text: str) -> tuple[str, Any, float]:
    tag, equals, fault = text.rpartition("=")
    if not equals:
        raise InputError(f"--fault {text}: write it like {_FAULT}")
    try:
        return tag, "bias", float(fault)
    except ValueError:
        return tag, fault, 0.0


def simulated_plant(
    plant_file: PlantFile,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A new CSV file to write. Default: serve OPC UA.")
    ] = None,
    period: Annotated[str | None, typer.Option(help="Stop after this much plant time, like '2 d'.")] = None,
    step: Annotated[str, typer.Option(help="The plant time between samples.")] = "1 min",
    speed: Annotated[float, typer.Option(help="Plant seconds for each real one; inf does not wait.")] = 60.0,
    start: Annotated[str | None, typer.Option(metavar="TIME", help="The first time. Default: now.")] = None,
    fault: Annotated[
        list[str] | None, typer.Option(metavar="TAG=FAULT", help=f"{_FAULT}. May be repeated.")
    ] = None,
    faults_after: Annotated[str | None, typer.Option(help="The plant time until the faults begin.")] = None,
    mismatch: Annotated[float, typer.Option(help="The parameters' spread, in sigmas of their priors.")] = 1.0,
    noise: Annotated[float, typer.Option(help="Each sample's noise, in sigmas of its tag.")] = 0.3,
    lag: Annotated[str, typer.Option(help="The time constant of the recovery section.")] = "2 h",
    seed: Annotated[int, typer.Option(help="The seed of the parameters and the noise.")] = 0,
    server_key: Annotated[
        Path | None, typer.Option(metavar="FILE", help="With security: the key of server_certificate.")
    ] = None,
    as_json: AsJson = False,
    units: Units = None,
) -> None:
    """Run a simulated plant that writes a file, or serves OPC UA on loopback, until Ctrl-C."""
    from olefin.online.connections.simulated import SimulatedPlant
    from olefin.online.connections.simulated_outlets import SimulatedFile, SimulatedServer
    from olefin.plant_data.exports.times import seconds_in

    with working(as_json):
        if not speed > 0 or (speed == math.inf and not period):
            raise InputError("--speed must be above zero, and inf needs a --period")
        seconds, faults = seconds_in(step), [_fault(text) for text in fault or ()]
        end, onset = (
            seconds_in(period) if period else math.inf,
            seconds_in(faults_after) if faults_after else 0.0,
        )
        plant = SimulatedPlant(
            plant_file, mismatch=mismatch, noise=noise, lag=lag, start=start, seed=seed, unit_types=units
        )
        for given in faults:
            plant.check_fault(*given)
        if speed not in (1, math.inf) and plant._plant.spec.tables.online.clock != "source":
            progress(
                'Warning: at this speed, a loop needs clock = "source" in the plant file\'s [online] table.'
            )
        outlet = SimulatedFile(plant, out) if out else SimulatedServer(plant, server_key)
        with closing(outlet), suppress(KeyboardInterrupt):
            progress(
                f"The simulated plant is running. Its true profit is {(profit := plant.profit):,.0f} an hour."
            )
            began, elapsed, held = time.monotonic(), 0.0, dict(plant.setpoints)
            while elapsed < end:
                while faults and elapsed >= onset:
                    plant.inject(*faults.pop())
                elapsed += seconds
                time.sleep(max(began + elapsed / speed - time.monotonic(), 0.0))
                outlet.advance(step)
                if held != plant.setpoints and abs(plant.profit - profit) > 0.5:
                    held, profit = dict(plant.setpoints), plant.profit
                    progress(f"{plant.time.isoformat()}: new set points; the true profit is {profit:,.0f}.")
        profits = {"true": plant.profit, "optimum": plant.best_profit()}
    if as_json:
        print(json.dumps({"status": "ok", "end": plant.time.isoformat(), "profit_per_hour": profits}))
    else:
        print(
            f"True profit {profits['true']:,.0f} an hour at the end, and {profits['optimum']:,.0f} at the optimum."
        )
