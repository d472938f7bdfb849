"""Balances over time, for a table of streams or a plant."""

import os
import re
from collections.abc import Iterator, Sequence
from datetime import UTC, tzinfo
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from olefin.errors import InputError, OlefinError
from olefin.estimation.balances import remarks
from olefin.estimation.balances.of_streams import StreamTable
from olefin.estimation.balances.one_period import Balancer, Read
from olefin.estimation.balances.recalibration import MOST_DAYS, day_of_state, recalibration
from olefin.estimation.balances.results import Balance, Period
from olefin.estimation.balances.subject import Outcome, Subject
from olefin.estimation.balances.totals import Totals
from olefin.estimation.linear.gross_errors import DEFAULT_ALPHA, DEFAULT_STRATEGY, check_test
from olefin.estimation.network import network_in
from olefin.messages import Notice, listing, progress_bar
from olefin.plant_data.conditioning.periods import DAY, HOUR, Calendar
from olefin.plant_data.exports.times import time_in
from olefin.plant_data.files.options import DataOptions, is_stream_table, zone_of
from olefin.plant_data.loading import as_readings, read_data
from olefin.plant_data.readings import Readings
from olefin.plant_data.toml_file import at, validated
from olefin.solvers.record import study

if TYPE_CHECKING:
    from olefin.flowsheets.plant import Plant

_File = str | os.PathLike[str]
_SHORTEST_DAY = 12 * HOUR  # that counts in the search for lasting biases


@study
def balance(
    model: "Plant | _File",
    data: Readings | pd.DataFrame | _File,
    period: str = "1 d",
    *,
    day_start: str = "00:00",
    timezone: str | None = None,
    averages: str | None = None,
    nodes: _File | None = None,
    correlations: _File | None = None,
    leaks: bool = False,
    strategy: str = DEFAULT_STRATEGY,
    alpha: float = 0.05,
    progress: bool = False,
    solver: str = "auto",
) -> Balance:
    """Reconcile each period of a history by itself, add the periods up, and find the meters whose bias lasts.

    Parameters
    ----------
    model : Plant, str or path
        A plant, a plant file, or a table of streams that names tags.
    data : Readings, DataFrame or path
        The history of the tags.
    period : str
        The length of a period: "1 month", whole days, or an even part of a day such as "1 h" or "8 h". Weeks
        ("7 d") begin on Monday.
    day_start : str
        The time on the plant's clock at which a day, a month and the first shift begin, such as "06:00".
    timezone : str, optional
        The zone of the plant's clock, such as "Europe/Berlin", and of any times that state none. By default it is
        the plant file's or the data's.
    averages : {"start", "end"}, optional
        If each row holds the rates' averages over an interval, the end of it at which the row is stamped. By default
        rows are instant values, but those a day or more apart are taken as "start".
    nodes, correlations : str or path, optional
        For a table of streams: tables of splitters, exchangers and tanks, and of correlated errors.
    leaks : bool
        For a table of streams: whether to suspect each node of a leak too.
    strategy : str
        How a period's faulty meters are found, as for `olefin.estimation.reconcile_model`.
    alpha : float
        The chance of any false alarm in one period, and again in the list of meters to recalibrate.
    progress : bool
        Whether to show a bar on standard error.
    solver : str
        "auto", "ipopt", or the name of any other Pyomo solver that is installed.

    Returns
    -------
    Balance
        The periods, their totals and the meters to recalibrate.

    Raises
    ------
    InputError
        If the files or the options cannot be used. A period with no answer raises nothing.
    """
    check_test(strategy, alpha)
    options = {"strategy": strategy, "alpha": alpha}
    subject, balancer, calendar = _prepared(
        model, data, period, day_start, timezone, averages, options, nodes, correlations, leaks
    )
    return _balanced(subject, balancer, calendar, alpha, progress)


def periods_at(
    times: Sequence[str],
    model: "Plant | _File",
    data: Readings,
    period: str,
    day_start: str,
    *,
    timezone: str | None = None,
    averages: str | None = None,
    nodes: _File | None = None,
) -> Iterator[Period]:
    """Balance only the periods that hold these times. A date alone stands for the start of that day."""
    options = {"strategy": DEFAULT_STRATEGY, "alpha": DEFAULT_ALPHA}
    subject, balancer, calendar = _prepared(
        model, data, period, day_start, timezone, averages, options, nodes
    )
    edges, spans = _periods(subject, calendar)
    whole, reads = calendar.edges(edges[0], edges[-1]), subject.reads(edges)
    for time in map(str.strip, times):
        is_date = re.fullmatch(r"\d{4}-\d\d(-\d\d)?", time)
        stamp = time_in(f"{(time + '-01')[:10]}T{day_start.strip():0>5}" if is_date else time, None)
        if stamp.tz is None and calendar.zone:
            stamp = stamp.tz_localize(calendar.zone, ambiguous=True, nonexistent="shift_forward")
        if not 0 <= (k := int(np.searchsorted(whole, data.microseconds(stamp), "right")) - 1) < len(reads):
            raise InputError(f"{data.description}: it has no samples in the period of {time}")
        yield _period(subject, balancer, int(edges[k]), int(edges[k + 1]), reads[k], spans[k])[0]


def _prepared(
    model: "Plant | _File",
    data: Any,
    period: str,
    day_start: str,
    timezone: str | None,
    averages: str | None,
    options: dict[str, Any],
    nodes: _File | None,
    correlations: _File | None = None,
    leaks: bool = False,
) -> tuple[Subject, Balancer, Calendar]:
    Calendar.of(period, day_start, None)  # before anything slow
    subject: Subject
    if isinstance(model, str | os.PathLike) and is_stream_table(model):
        network = network_in(model, nodes, correlations, has_data=True)
        readings, zone = _on_the_clock(data, {}, timezone)
        subject = StreamTable(network, model, readings, averages, leaks, options)
    elif nodes or correlations or leaks:
        raise InputError("nodes, correlations and leaks are for a table of streams, not for a plant")
    else:
        # A table of streams need not wait for the import of IDAES.
        from olefin.estimation.balances.of_plants import WholePlant
        from olefin.flowsheets.plant import load_plant

        plant = load_plant(model) if isinstance(model, str | os.PathLike) else model
        readings, zone = _on_the_clock(data, plant.spec.tables.data.options, timezone)
        subject = WholePlant(plant, readings, averages, options)
    with at(subject.origin.plant):
        balancer = Balancer(subject.flows, **options)
        subject.flows.reduced(np.ones(len(subject.flows.read), bool))
        _ = subject.flows.mixing  # both now, so that a fault in the table is an error and not a failed period
    return subject, balancer, Calendar.of(period, day_start, zone)


def _on_the_clock(data: Any, options: dict[str, Any], timezone: str | None) -> tuple[Readings, tzinfo | None]:
    """Read the data, and find the zone of the periods. It is None if the times are taken as written."""
    name = validated(DataOptions, {"timezone": timezone or options.get("timezone")}).timezone
    zone = zone_of(name) if name else None
    if isinstance(data, str | os.PathLike):
        reading: dict[str, Any] = {**options, "timezone": name}
        data = read_data(data, **reading)
    elif isinstance(data, pd.DataFrame) and isinstance(data.index, pd.DatetimeIndex):
        if zone and data.index.tz is None:
            try:
                data = data.tz_localize(zone, ambiguous="infer")
            except Exception as error:  # its type depends on pandas's version
                raise InputError(f"the data: its times do not fit the clock of {name}: {error}") from None
        zone = data.index.tz if zone is None else zone
    readings = as_readings(data)
    if not readings.is_dated:
        raise InputError(f"{readings.source}: a balance over time needs rows with dates and times")
    if zone and not readings.is_utc:
        raise InputError(f"{readings.source}: its times state no zone; read it with the timezone {name}")
    return readings, (zone or zone_of(readings.form.get("timezone", "?")) or UTC) if readings.is_utc else None


def _periods(subject: Subject, calendar: Calendar) -> tuple[np.ndarray, list[dict[str, Any]]]:
    """Find the periods' edges, and each one's times as `Period` has them.

    A rate's last sample stands for one interval more, if that ends its period.
    """
    metered = subject.metered
    first, last = metered.span(calendar.zone)
    if not metered.averages and all(meter.kind == "rate" for meter in metered.meters):
        end = int(calendar.edges(last, last)[-1])
        last = end if end - last <= round(metered.interval * HOUR) else last
    if first == last:
        raise InputError(f"{metered.data.source}: all its samples are of one time, so there is no period")
    whole = calendar.edges(first, last)
    edges = np.clip(whole, first, last)
    texts, is_cut = calendar.texts(edges), edges != whole
    return edges, [
        {"start": texts[k], "end": texts[k + 1], "hours": hours, "is_partial": bool(is_cut[k : k + 2].any())}
        for k, hours in enumerate((np.diff(edges) / HOUR).tolist())
    ]


def _balanced(
    subject: Subject, balancer: Balancer, calendar: Calendar, alpha: float, progress: bool
) -> Balance:
    flows, (edges, times) = subject.flows, _periods(subject, calendar)
    first, last = int(edges[0]), int(edges[-1])
    days, months = (
        Calendar(length, calendar.day_start, calendar.zone).edges(first, last) for length in (DAY, None)
    )
    spans = {
        name: np.searchsorted(own, edges[:-1], "right")
        for name, own in (("day", days), ("month", months))
        if np.isin(own[1:-1], edges).all() and (name == "month" or 0 < (calendar.length or 0) <= DAY)
    }
    hours, texts, reads = np.diff(edges) / HOUR, calendar.texts(edges), subject.reads(edges)
    totals = Totals(flows, hours, spans | {"all": np.zeros(len(hours))})
    days = np.clip(days, first, last)[-MOST_DAYS - 1 :]
    periods, rigorous = [], {}
    with progress_bar("Periods", progress, len(reads)) as advance:
        for k, read in enumerate(reads):
            period, outcome = _period(subject, balancer, int(edges[k]), int(edges[k + 1]), read, times[k])
            periods.append(period)
            totals.add(k, read, outcome and outcome.fitted)
            if period.state is not None:  # one a day, since a meter's error changes little within it
                rigorous[int(np.searchsorted(days, edges[k], "right")) - 1] = day_of_state(
                    flows, period.state
                )
            advance()
    daily = reads[1 - len(days) :] if calendar.length == DAY else subject.reads(days)
    long_enough = [
        read if length >= _SHORTEST_DAY else None for read, length in zip(daily, np.diff(days), strict=True)
    ]
    meters, table = (
        recalibration(flows, long_enough, rigorous, calendar.texts(days), alpha),
        totals.table(texts),
    )
    return Balance(
        status="ok" if any(period.status == "ok" for period in periods) else "failed",
        source=subject.metered.data.description,
        timezone=str(calendar.zone or ""),
        periods=tuple(periods),
        totals=table,
        recalibrate=meters.listed,
        other_meters=meters.tested,
        warnings=(
            *meters.notices,
            *remarks.on_periods(periods, alpha),
            *remarks.on_gaps(subject, reads, periods),
            *remarks.on_totals(table[table["span"] == "all"].set_index("name")),
            *remarks.on_the_zone(subject.metered.data, calendar),
            *remarks.on_the_pace(subject.metered.interval, calendar),
            *subject.metered.notices,
            *subject.warnings,
        ),
        _origin=subject.origin,
    )


def _period(
    subject: Subject, balancer: Balancer, start: int, end: int, read: Read, times: dict[str, Any]
) -> tuple[Period, Outcome | None]:
    meters = subject.metered.meters
    lost = np.flatnonzero(np.isnan(read.values[: len(meters)]))
    of_flows = subject.flows.where("meter")
    if len(lost) and np.isnan(read.values[of_flows if len(of_flows) else slice(len(meters))]).all():
        return Period(status="no_data", reason="no meter has enough good samples", **times), None
    try:
        outcome = subject.refined(start, end, read, balancer.fit(read))
    except (OlefinError, np.linalg.LinAlgError) as error:
        return Period(status="failed", reason=str(error), **times), None
    fitted, words = outcome.fitted, "Left out, with too few good samples"
    left_out = [Notice(f"{words}: {listing(meters[k].tag for k in lost)}.", "left_out")] if len(lost) else []
    period = Period(
        **times,
        method="mass_balance" if outcome.state is None else "rigorous",
        reason=outcome.reason,
        chi_square=fitted.chi_square,
        chi_square_limit=fitted.chi_square_limit,
        redundancy=fitted.redundancy,
        suspects=fitted.suspects,
        state=outcome.state,
        line_up=dict(outcome.line_up),
        warnings=(*fitted.warnings, *left_out),
        _names=fitted.names,
        _columns=fitted.columns,
    )
    return period, outcome
