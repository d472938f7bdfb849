import json
import math
import pickle

import numpy as np
import pytest
from pytest import approx

from olefin import InputError, SolveError
from olefin.solvers.swarm import minimize


def square(half):
    return dict.fromkeys("xy", (-half, half))


def rastrigin(x):
    return (x**2 + 10 - 10 * np.cos(2 * np.pi * x)).sum()


def camel(p):
    x, y = p
    return (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2


def schwefel(x):
    return -(x * np.sin(abs(x) ** 0.5)).sum()


MINIMA = [(rastrigin, 5.12, 0), (camel, 3, -1.0316285), (schwefel, 500, -837.96577)]


@pytest.mark.parametrize(("function", "half", "least"), MINIMA)
def test_the_global_minimum_among_many(function, half, least):
    result = minimize(function, square(half), particles=40, iterations=120)
    assert result.objective == approx(least, abs=1e-3)
    assert function(result.best.to_numpy()) == result.objective


def test_a_minimum_on_a_narrow_crescent():
    """Problem g06 of the CEC 2006 set, of whose box less than 1e-4 is feasible."""

    def g06(p):
        x, y = p
        return (x - 10) ** 3 + (y - 20) ** 3, [
            100 - (x - 5) ** 2 - (y - 5) ** 2,
            (x - 6) ** 2 + (y - 5) ** 2 - 82.81,
        ]

    result = minimize(g06, {"x": (13, 100), "y": (0, 100)}, particles=30, iterations=300, inertia=0.7)
    assert -6961.8139 <= result.objective < -6960 and max(g06(result.best)[1]) <= 0


def test_the_seed_decides_and_every_visit_is_kept():
    seen = []
    result = minimize(lambda x: seen.append(x) or rastrigin(x), square(5), seed=3, start={"y": 2, "x": 1})
    assert result.points[["x", "y"]].to_numpy().tolist() == np.array(seen).tolist() and len(seen) == 15 * 21
    assert list(seen[0]) == approx([1, 2]) and abs(np.array(seen)).max() <= 5
    assert result.points.equals(minimize(rastrigin, square(5), seed=3, start={"x": 1, "y": 2}).points)
    assert not result.points.equals(minimize(rastrigin, square(5), seed=4, start={"x": 1, "y": 2}).points)
    assert json.loads(pickle.loads(pickle.dumps(result)).to_json())["objective"] == result.objective


def test_failures_are_tolerated_and_counted():
    result = minimize(
        lambda p: (math.log(p[0]) - 1) ** 2 + (np.sqrt(p[1]) - 1) ** 2, square(5), iterations=60
    )
    assert list(result.best) == approx([np.e, 1], abs=0.05)
    assert result.failed == ((result.points["x"] <= 0) | (result.points["y"] < 0)).sum() > 0
    assert f"{result.failed} of 900 evaluations failed" in result.warnings[0]
    with pytest.raises(SolveError, match=r"all 315 evaluations failed.*ZeroDivisionError"):
        minimize(lambda _: 1 / 0, square(1))


def test_no_feasible_point_gives_no_answer():
    result = minimize(lambda x: (x[0], [2 - x[0]]), square(1))
    assert (result.status, result.best, result.objective) == ("infeasible", None, None)
    assert result.points["violation"].min() == 1


@pytest.mark.parametrize(
    ("bounds", "options", "words"),
    [
        ({"x": (0, None)}, {}, "'x' needs a finite"),
        ({"x": (1, 0)}, {}, "low under its high"),
        ({"status": (0, 1)}, {}, "two columns"),
        ({}, {}, "at least one"),
        (square(1), {"particles": 1}, "particles"),
        (square(1), {"seed": None}, "seed"),
        (square(1), {"inertia": 1.2}, "inertia"),
        (square(1), {"start": {"x": 0}}, "each of x, y"),
    ],
)
def test_bad_input_is_refused(bounds, options, words):
    with pytest.raises(InputError, match=words):
        minimize(rastrigin, bounds, **options)
