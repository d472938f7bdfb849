"""How often the traced bounds hold the index of a fine grid, on random maps that need not be convex."""

import numpy as np
import pandas as pd

from olefin.optimization.operability import FunctionModel, map_outputs, trace_outputs

_SLACK = 0.002  # for the grid's own error


def compare(seed, bend):
    random = np.random.default_rng(seed)
    linear, quadratic = random.normal(size=(2, 2)), bend * random.normal(size=(2, 2, 2))

    def function(a, b):
        u = np.array([a, b])
        x, y = linear @ u + quadratic @ u @ u
        return {"x": x, "y": y, "power": u @ u}

    model = FunctionModel(function, dict.fromkeys("ab", (-1, 1)), limits={"power": (None, 1.5)})
    desired = {name: (low, low + 1.5) for name, low in zip("xy", random.uniform(-1.5, 0, 2), strict=True)}
    trace, index = trace_outputs(model, desired), map_outputs(model, desired, points=41).index
    miss = max(trace.lower - index, index - trace.upper, 0.0)
    return {
        "bend": bend,
        "held": miss <= _SLACK,
        "missed_unwarned": miss > _SLACK and not trace.warnings,
        "miss": miss,
        "width": trace.upper - trace.lower,
        "solves": len(trace.points),
        "failed": trace.failed,
    }


if __name__ == "__main__":
    table = pd.DataFrame([compare(seed, bend) for bend in (0, 0.1, 0.5) for seed in range(20)])
    how = dict.fromkeys(["held", "missed_unwarned", "failed"], "sum") | {
        "miss": "max",
        "width": "median",
        "solves": "median",
    }
    print("Of 20 maps for each bend", table.groupby("bend").agg(how).round(4), sep="\n")
