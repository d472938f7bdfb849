"""Dynamic reconciliation and estimation over a moving window."""

import itertools
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Unpack

import numpy as np
import pandas as pd

from olefin.errors import InputError, SolveError, suggestion
from olefin.estimation.least_squares import FitOptions, reconcile_model
from olefin.estimation.measurements import Measurement
from olefin.flowsheets.dynamic import WindowModel
from olefin.plant_data.toml_file import at
from olefin.plant_data.uncertainty import parse_uncertainty
from olefin.results import Result
from olefin.solvers.record import study
from olefin.solvers.specification import is_variable

_JITTER = 0.05  # of the sampling interval; any other spacing is a gap
_WORTHWHILE = 0.1  # the least fall in a parameter's variance that justifies a longer window
_COLUMNS = [
    "start",
    "status",
    "reason",
    "chi_square",
    "chi_square_limit",
    "redundancy",
    "suspects",
    "seconds",
]
Builder = Callable[[list[float]], WindowModel]


class WindowOptions(FitOptions, total=False):
    """The keywords that go to `reconcile_model` for each window. Here `strategy` is "none" by default.

    Attributes
    ----------
    solver : str
        "auto" (the default), "ipopt", or the name of any other Pyomo solver that is installed.
    correlations : mapping of (str, str) to float
        Between the errors of two samples, each named by its column and its place in the window, as in "flow[0]".
    keep_solution : bool
        Whether each window starts from the last one's solution. By default it does not.
    """

    solver: str
    correlations: Mapping[tuple[str, str], float]
    keep_solution: bool


class LengthOptions(WindowOptions, total=False):
    """The keywords that go to `reconcile_windows` for each length.

    Attributes
    ----------
    step : int
        The number of samples from the start of one window to that of the next. By default 1.
    """

    step: int


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class MovingWindows(Result):
    """The estimates from a moving window. The `status` is "failed" if any window failed.

    Each table has a row for each window, under the time of its newest sample. A failed window has no numbers.

    Attributes
    ----------
    windows : DataFrame
        Each window's `start`, `status`, the `reason` for a failure, `chi_square`, `chi_square_limit`, `redundancy`,
        `suspects`, and the `seconds` that it took.
    values : DataFrame
        The parameters, and the measured and reported quantities at the newest sample, in the model's units.
    sigmas : DataFrame
        The standard deviations of those values.
    parameters : tuple of str
        The columns that are parameters.
    """

    windows: pd.DataFrame
    values: pd.DataFrame
    sigmas: pd.DataFrame
    parameters: tuple[str, ...]

    def summary(self) -> str:
        solved = self.windows[self.windows["status"] == "ok"]
        passed = (solved["chi_square"] <= solved["chi_square_limit"]).sum()
        return f"{len(solved)} of {len(self.windows)} windows solved, and {passed} of those pass the global test."


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class WindowStudy(Result):
    """A comparison of window lengths.

    Attributes
    ----------
    table : DataFrame
        By the number of samples in a window: the number of `windows`, how many were `solved`, and the mean `seconds`
        for one. For each parameter, `NAME mean`, its mean stated `NAME sigma`, and its `NAME scatter` between windows.
    recommended : int
        The shortest length beyond which no parameter's variance between windows falls by another tenth.
    """

    table: pd.DataFrame
    recommended: int

    def summary(self) -> str:
        return f"Beyond {self.recommended} samples, no longer window tried makes the parameters steadier."


@study
def reconcile_windows(
    build: Builder,
    records: pd.DataFrame,
    sigmas: Mapping[str, float | str],
    samples: int,
    *,
    step: int = 1,
    **options: Unpack[WindowOptions],
) -> MovingWindows:
    """Fit a dynamic model to each run of evenly spaced records, and estimate its parameters and its newest state.

    Each window is fitted by itself, with no arrival cost. A spacing more than 5 % off the usual one is a gap, which no
    window straddles.

    Parameters
    ----------
    build : callable
        Called once with a window's sample times, which start at zero. It returns a `WindowModel`.
    records : DataFrame
        The readings in the model's units, indexed by time as a number. NaN is no reading.
    sigmas : mapping of str to float or str
        The columns to use, each with its sigma: a number, or a share of the window's mean, such as "2%".
    samples : int
        The number of samples in a window, at least 2.
    step : int
        The number of samples from the start of one window to that of the next.
    **options : WindowOptions
        Keywords for `reconcile_model`. Readings are set aside only if you give a `strategy`.

    Returns
    -------
    MovingWindows
        A row for each window. One that does not converge has a status and a reason, and raises nothing.

    Raises
    ------
    InputError
        If the times do not rise, no window fits between the gaps, or a column is not in the records or the model.
    """
    options.setdefault("strategy", "none")
    interval, firsts = _windows(records, samples, step)
    times = [k * interval for k in range(samples)]
    model = build(times)
    for name in sigmas:
        for known, where in ((records.columns, "the records"), (model.measured, "the model")):
            if name not in known:
                raise InputError(f"sigmas: '{name}' is not in {where}{suggestion(name, known)}")
    outputs = dict(model.parameters) | {
        name: item[times[-1]] for name, item in (model.reported or {}).items()
    }
    # An input with no reading in some sample is unknown there, not fixed at whatever it started from.
    sampled = [model.measured[name][t] for name in sigmas for t in times]
    free = [*model.parameters.values(), *model.inputs, *(v for v in sampled if is_variable(v) and v.fixed)]
    rows, values, spreads = {}, {}, {}
    for first in firsts:
        window, started = records.iloc[first : first + samples], time.perf_counter()
        measurements, newest = _measurements(model, window, times, sigmas), {}
        named = {m.name for m in measurements}
        for name, item in model.measured.items():
            newest[f"{name}[{samples - 1}]"] = name
            if f"{name}[{samples - 1}]" not in named:
                outputs[f"{name}[{samples - 1}]"] = item[times[-1]]
        end, wanted = window.index[-1], {name: item for name, item in outputs.items() if name not in named}
        try:
            if model.start:
                model.start(window)
            result = reconcile_model(model.block, measurements, free=free, outputs=wanted, **options)
        except SolveError as error:
            rows[end] = {"start": window.index[0], "status": str(error.status), "reason": str(error)}
            continue
        table = result.table.loc[[*(name for name in outputs if name not in newest), *newest]].rename(
            index=newest
        )
        values[end], spreads[end] = table["reconciled"], table["sigma"]
        rows[end] = {
            "start": window.index[0],
            "status": "ok",
            "chi_square": result.chi_square,
            "chi_square_limit": result.chi_square_limit,
            "redundancy": result.redundancy,
            "suspects": result.suspects,
            "seconds": time.perf_counter() - started,
        }
    windows = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="end"), _COLUMNS)
    warnings = []
    if failing := int((windows["chi_square"] > windows["chi_square_limit"]).sum()):
        warnings.append(f"{failing} windows fail the global test, so their sigmas are too small.")
    return MovingWindows(
        status="ok" if len(values) == len(rows) else "failed",
        windows=windows,
        values=pd.DataFrame(values).T.reindex(windows.index),
        sigmas=pd.DataFrame(spreads).T.reindex(windows.index),
        parameters=tuple(model.parameters),
        warnings=tuple(warnings),
    )


@study
def study_window_length(
    build: Builder,
    records: pd.DataFrame,
    sigmas: Mapping[str, float | str],
    lengths: Sequence[int],
    **options: Unpack[LengthOptions],
) -> WindowStudy:
    """Compare window lengths by the parameters' stated sigmas, their scatter between windows, and the time taken.

    Parameters
    ----------
    build, records, sigmas
        As for `reconcile_windows`.
    lengths : sequence of int
        The numbers of samples in a window to try.
    **options : LengthOptions
        Keywords for `reconcile_windows`, such as `step`.

    Returns
    -------
    WindowStudy
        The figures for each length, and a recommendation.

    Raises
    ------
    InputError
        As `reconcile_windows` does.
    SolveError
        If fewer than two windows of some length are solved.
    """
    rows = {}
    for samples in sorted(lengths):
        result = reconcile_windows(build, records, sigmas, samples, **options)
        if (solved := int((result.windows["status"] == "ok").sum())) < 2:
            raise SolveError(f"only {solved} windows of {samples} samples were solved, too few to compare")
        rows[samples] = {
            "windows": len(result.windows),
            "solved": solved,
            "seconds": result.windows["seconds"].mean(),
        }
        for name in result.parameters:
            rows[samples] |= {
                f"{name} mean": result.values[name].mean(),
                f"{name} sigma": result.sigmas[name].mean(),
                f"{name} scatter": result.values[name].std(),
            }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("samples")
    variance = table[[column for column in table if column.endswith(" scatter")]] ** 2
    settled = (
        n for n in table.index if (variance.loc[n:].min() >= (1 - _WORTHWHILE) * variance.loc[n]).all()
    )
    return WindowStudy(table=table, recommended=int(next(settled)))


def _windows(records: pd.DataFrame, samples: int, step: int) -> tuple[float, list[int]]:
    """Find the sampling interval, and the first row of each window."""
    if samples < 2 or step < 1:
        raise InputError("a window needs at least two samples, and a step of at least one")
    if not pd.api.types.is_numeric_dtype(records.index):
        raise InputError("the records must be indexed by time as a number, in the model's unit")
    spacing = np.diff(records.index.to_numpy(dtype=float))
    if not len(spacing) or not (spacing > 0).all():
        raise InputError("the records need two or more rows, with times that rise from each to the next")
    usual = np.quantile(spacing, 0.5, method="lower")
    is_even = abs(spacing - usual) <= _JITTER * usual
    edges = [0, *(np.flatnonzero(~is_even) + 1).tolist(), len(records)]
    stretches = list(itertools.pairwise(edges))
    firsts = [first for start, end in stretches for first in range(start, end - samples + 1, step)]
    if not firsts:
        longest = max(end - start for start, end in stretches)
        raise InputError(
            f"no window of {samples} samples fits: the longest stretch without a gap has {longest}"
        )
    return float(spacing[is_even].mean()), firsts


def _measurements(
    model: WindowModel, window: pd.DataFrame, times: list[float], sigmas: Mapping[str, float | str]
) -> list[Measurement]:
    found = []
    for name, given in sigmas.items():
        if window[name].notna().any():
            with at(f"sigmas: {name}"):
                sigma = parse_uncertainty(given, None).sigma(window[name].mean())
            for k, value in enumerate(window[name].tolist()):
                if np.isfinite(value):
                    found.append(Measurement(f"{name}[{k}]", model.measured[name][times[k]], value, sigma))
    return found
