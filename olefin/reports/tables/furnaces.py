"""Furnace runs, coke and a calibration as titled tables of text."""

from typing import TYPE_CHECKING

from olefin.reports.tables.sections import Section, in_words, number

if TYPE_CHECKING:
    from olefin.estimation.tuning.calibration import Calibration
    from olefin.flowsheets.coke_run import CokeRuns
    from olefin.flowsheets.furnace_runs import FurnaceRuns


def of_furnace_runs(result: "FurnaceRuns") -> list[Section]:
    solved, failed = (result.runs[(result.runs["status"] == "ok") == ok] for ok in (True, False))
    species = list(result.runs.columns[2:8])
    main = [j for j in result.yields if j == "C5+" or result.yields[j].max() >= 2]
    heat = {
        "outlet_temperature_degC": (">Outlet, degC", 1),
        "firebox_temperature_degC": (">Firebox, degC", 1),
        "pressure_drop_kPa": (">Drop, kPa", 2),
        "duty_MW": (">Duty, MW", 2),
        "flue_temperature_degC": (">Flue gas, degC", 1),
        "metal_temperature_degC": (">Metal, degC", 1),
    }
    heat = {column: shown for column, shown in heat.items() if column in result.runs}
    return [
        Section(
            "Computed outlet in mol%",
            ["Run", *(f">{j}" for j in species)],
            [[name, *(number(row[j], 2) for j in species)] for name, row in solved.iterrows()],
            "The six analysed species are scaled to 100.",
        ),
        Section(
            "Computed yields in wt% of the feed",
            ["Run", *(f">{j}" for j in main)],
            [[name, *(number(row[j], 1) for j in main)] for name, row in result.yields.iterrows()],
            "The species that reach 2 %, and all hydrocarbons from C5 up together.",
        ),
        Section(
            "Computed heat and pressure",
            ["Run", *(header for header, _ in heat.values())],
            [
                [name, *(number(row[k], decimals) for k, (_, decimals) in heat.items())]
                for name, row in solved.iterrows()
            ],
        ),
        Section("Not solved", ["Run", "Reason"], [[name, row["reason"]] for name, row in failed.iterrows()]),
    ]


def of_coke_runs(result: "CokeRuns") -> list[Section]:
    rows = []
    for name, end in result.ends.iterrows():
        run = result.history[result.history["furnace"] == name]
        spans = [
            f"{number(run[column].iloc[0], decimals)} to {number(run[column].iloc[-1], decimals)}"
            for column, decimals in (
                ("pressure_drop_kPa", 0),
                ("metal_temperature_degC", 0),
                ("thickest_coke_mm", 1),
            )
        ]
        rows.append([name, number(end["days_left"], 1), end["ends_on"], *spans])
    headers = [
        "Furnace",
        ">Days left",
        "Ends on",
        ">Pressure drop, kPa",
        ">Metal, degC",
        ">Thickest coke, mm",
    ]
    return [
        Section("Runs", headers, rows, "From now to the end of the run, at the present feed and set points.")
    ]


def of_calibration(result: "Calibration") -> list[Section]:
    multipliers = [
        [str(k), row["equation"], f"{row['multiplier']:.3g}", f"{row['factor_sigma']:.2f}"]
        for k, row in result.multipliers.iterrows()
    ]
    errors = [[name, *(number(error, 2) for error in row)] for name, row in result.runs.iterrows()]
    return [
        Section("Multipliers", ["Reaction", "Equation", ">Multiplier", ">Sigma, as a factor"], multipliers),
        Section(
            f"Error in {result.unit}",
            ["Run", *(f">{in_words(c).capitalize()}" for c in result.runs.columns)],
            errors,
        ),
    ]


def of_periods(result: "Calibration") -> list[Section]:
    """Tabulate the periods and offsets of a calibration on a history."""
    if result.periods.empty:
        return []
    used, others = (
        result.periods[(result.periods["reason"] == "used") == is_used] for is_used in (True, False)
    )
    unused = [
        [
            furnace,
            in_words(reason).capitalize(),
            number(own["hours"].sum(), 1),
            own.loc[own["hours"].idxmax(), "detail"],
        ]
        for (furnace, reason), own in others.groupby(["furnace", "reason"], sort=False)
    ]
    offsets = [[name, *(number(kelvin, 1) for kelvin in row)] for name, row in result.offsets.iterrows()]
    return [
        Section(
            "Periods used", ["Furnace", "From", "To"], used[["furnace", "start", "end"]].to_numpy().tolist()
        ),
        Section("Time not used", ["Furnace", "Reason", ">Hours", "In the longest stretch"], unused),
        Section(
            "Outlet thermocouples, in K above the truth",
            ["Furnace", ">Plant file", ">Fitted", ">Sigma"],
            offsets,
            "Only their differences can be told. What they share is in the multipliers.",
        ),
    ]
