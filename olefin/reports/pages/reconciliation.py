"""A reconciliation of a plant, a network or a user's own model."""

from typing import Any

import numpy as np

from olefin.messages import listing
from olefin.plant_data.uncertainty import HALF_WIDTH_95
from olefin.reports.drawing.charts import BLUE, GREY, RED, Chart, axis, dots, named_axis
from olefin.reports.page import Item, Page, Part, Tile
from olefin.reports.pages.flowsheet import network_diagram, plant_diagram
from olefin.reports.pages.plant import coils_of, profit_of
from olefin.reports.tables.sections import estimate_of, of_faults, of_reconciliation

_MOST_CHARTED, _MOST_NAMED = 90, 3
_WEAK_CHECK = 10  # sigmas of the meter


def reconciliation_page(state: Any) -> Page:
    faults = of_faults(state)
    readings, *details = evidence_of(state, with_suspects=False)
    if state.operation is not None:
        parts = [Part("Flowsheet", [plant_diagram(state.operation, state)]), readings]
        parts += [coils_of(state.operation), profit_of(state.operation)]
    else:
        parts = [Part("Network", [network_diagram(state)] if state._streams else []), readings]
        details = [part._replace(is_folded=False) for part in details]
    trust, classes = trust_of(state), state.table["class"].value_counts()
    checked = f"{classes.get('redundant', 0):,} redundant, {classes.get('nonredundant', 0):,} nonredundant"
    tiles = [
        trust,
        Tile("Readings", f"{state.table['measured'].count():,}", checked),
        Tile("Redundancy", f"{state.redundancy:,}", "independent checks on the readings and priors"),
        Tile(
            "Unobservable", f"{classes.get('unobservable', 0):,}", "quantities that the readings cannot give"
        ),
    ]
    return Page("Reconciliation", state.summary(), [*parts, *details], tiles, [faults], state.source)


def trust_of(state: Any) -> Tile:
    label = "Can the data be trusted?"
    if state is None:
        return Tile(label, "No readings", "The current state is the plant file's.", "caution")
    if state.passes_global_test is None:
        return Tile(
            label, "Unchecked", "No redundancy is left, so a faulty meter would go unseen.", "caution"
        )
    test = f"Chi-square {state.chi_square:,.1f} against a limit of {state.chi_square_limit:,.1f}."
    if not state.passes_global_test:
        return Tile(label, "No", f"{test} The readings do not fit the model.", "bad")
    if state.verdict == "do_not_act":
        return Tile(label, "No", f"{test} The reasons are above.", "bad")
    if state.suspects:
        count = f"{len(state.suspects)} suspect{'s' * (len(state.suspects) > 1)}"
        return Tile(label, count, f"{test} Suspect: {listing(state.suspects, _MOST_NAMED)}.", "caution")
    readings = state.table[state.table["measured"].notna()]
    weak = (~(readings["detectable_bias"] <= _WEAK_CHECK * readings["measured_sigma"])).sum()
    rest = (
        f" In {weak:,} of {len(readings):,} readings a bias of {_WEAK_CHECK} sigmas could go unseen."
        * bool(weak)
    )
    return Tile(label, "No fault found", test + rest, "good")


def evidence_of(state: Any, with_suspects: bool = True) -> list[Part]:
    """Make the page's parts with the readings, and then with the estimates, which are folded."""
    faults, readings, parameters, computed = of_reconciliation(state)
    items: list[Item] = [faults] * with_suspects
    return [
        Part("Measured against reconciled", [*items, _adjustments(state), readings], is_evidence=True),
        Part(
            "Estimated parameters and computed quantities",
            [parameters, computed],
            is_folded=True,
            is_evidence=True,
        ),
    ]


def _adjustments(state: Any) -> Chart:
    """Chart each reading less its reconciled value, in sigmas of its meter, so that all share one axis."""
    table = state.table[state.table["measured"].notna()]
    table = table.assign(
        miss=(table["measured"] - table["reconciled"]) / table["measured_sigma"],
        spread=HALF_WIDTH_95 * table["sigma"] / table["measured_sigma"],
        kind=np.where(table.index.isin(state.suspects), "suspect", table["class"]),
    )
    remark = "A dot is a reading, and a bar the 95 % interval of its reconciled value."
    if len(table) > _MOST_CHARTED:
        remark += f" These are the {_MOST_CHARTED} of {len(table):,} that are suspect or were adjusted most."
        worst = table["miss"].abs().mask(table["kind"] == "suspect", np.inf).nlargest(_MOST_CHARTED)
        table = table[table.index.isin(worst.index)]
    table = table.assign(place=range(len(table)))
    interval = {
        "type": "bar",
        "name": "reconciled",
        "x": table["place"],
        "y": 2 * table["spread"],
        "width": min(0.5, len(table) / 60),
    }
    traces = [interval | {"base": -table["spread"], "marker": {"color": "#cfdfec"}, "hoverinfo": "skip"}]
    for kind, own in table.groupby("kind"):
        words = [
            f"{name}: read {row['measured']:.6g}, reconciled {' ± '.join(estimate_of(row, 'reconciled'))} {row['unit']}"
            for name, row in own.iterrows()
        ]
        shade = {"suspect": RED, "redundant": BLUE}.get(kind, GREY)
        traces.append(dots(kind, own["place"], own["miss"], shade, words, size=7) | {"hoverinfo": "text"})
    x = named_axis(table.index, is_down=False)
    if len(table) > 12:
        x |= {"tickangle": -90, "tickfont": {"size": 10}}
    title, y = "Each reading less its reconciled value", axis("Sigmas of the meter")
    return Chart("readings", title, traces, x, y, remark, "whole", 380)
