import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from olefin import InputError
from olefin.estimation import classify
from tests.harness import DATA

FOLDERS = ["classification-small-examples", "fertiliser-steam-condensate", "polypropylene-reactor-structure"]
SCENARIOS = {
    row["scenario"]: (DATA / folder, row)
    for folder in FOLDERS
    for _, row in pd.read_csv(DATA / folder / "scenarios.csv", dtype=str, keep_default_na=False).iterrows()
}


def numbers(text):
    return [int(word) for word in text.split()]


def numbers_of(names):
    return [int(name[2:-1]) for name in names]


def classified(scenario):
    """Only the pattern is published. Random coefficients give its structural rank; flows take unit ones."""
    folder, row = SCENARIOS[scenario]
    m, random = pyo.ConcreteModel(), np.random.default_rng(0)
    m.x = pyo.Var(pyo.RangeSet(int(row["n_variables"])), initialize=0)
    m.e = pyo.ConstraintList()
    signs = {"bypass": [[1, -1, -1], [1, -1], [1, -1], [1, 1, -1]]}.get(scenario)
    for k, members in enumerate(
        map(numbers, pd.read_csv(folder / row["equations_file"], dtype=str)["variable_numbers"])
    ):
        weights = signs[k] if signs else random.uniform(0.5, 2, len(members)).tolist()
        m.e.add(sum(weight * m.x[j] for weight, j in zip(weights, members, strict=True)) == 0)
    return classify(m, [m.x[j] for j in numbers(row["measured"])]), row


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_classes_and_calculation_order(scenario):
    result, row = classified(scenario)
    for name in ("unobservable", "redundant"):
        assert numbers_of(result.classes.index[result.classes == name]) == numbers(row[f"rank_{name}"])
    assert result.redundancy == int(row["rank_degree_of_redundancy"])
    assert len(result.fewest_additions()[0]) == int(row["rank_missing_measurements"])
    steps = {
        action: result.calculation_order.query("action == @action") for action in ("guess", "check", "spare")
    }
    guessed, checked = (numbers_of(steps[action]["variable"]) for action in ("guess", "check"))
    assert guessed == numbers(row["tearing_order"])
    assert sorted(set(guessed) - set(checked)) == numbers(row["tearing_indeterminable"])
    assert numbers_of(steps["spare"]["equation"]) == numbers(row["tearing_unused_rows"])
    if scenario.startswith(("radical", "normal", "full_as_run", "box_3.11")):
        assert sorted(set(guessed) - set(checked)) == numbers(row["published_indeterminable"])


def test_every_smallest_addition_to_the_steam_circuit():
    normal, full = classified("normal")[0], classified("full")[0]
    assert (len(normal.fewest_additions(most=999)), len(full.fewest_additions(most=999))) == (9, 68)
    assert normal.fewest_additions(["x[6]", "x[8]"]) == [("x[6]", "x[8]")]  # the published proposal
    with pytest.raises(InputError, match="would leave something unobservable"):
        full.fewest_additions(["x[6]", "x[10]", "x[11]", "x[12]"])  # published, from a faulty row


def test_the_occurrence_matrix():
    matrix = classified("serial")[0].occurrence_matrix()
    assert matrix.to_numpy().tolist() == [[1, 1, 1, 0, 0, 0, 0], [0, 0, 1, 1, 1, 0, 0], [0, 0, 0, 0, 1, 1, 1]]
