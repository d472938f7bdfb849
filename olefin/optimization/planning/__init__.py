"""Studies of the ethylene plant for planners. Each takes a plant, and a reconciled state or None."""

from olefin.optimization.planning.bottlenecks import bottlenecks
from olefin.optimization.planning.break_even import break_even
from olefin.optimization.planning.cargoes.worth import cargo_values
from olefin.optimization.planning.cases import grid, sample
from olefin.optimization.planning.checks import multistart, near_optimal_ranges, swarm
from olefin.optimization.planning.curve import curve
from olefin.optimization.planning.demand import operability
from olefin.optimization.planning.marginal import marginal_values
from olefin.optimization.planning.pareto import pareto_front
from olefin.optimization.planning.sheets.template import write_template
from olefin.optimization.planning.tornado import tornado
from olefin.optimization.planning.yields import yield_vectors

__all__ = [
    "bottlenecks",
    "break_even",
    "cargo_values",
    "curve",
    "grid",
    "marginal_values",
    "multistart",
    "near_optimal_ranges",
    "operability",
    "pareto_front",
    "sample",
    "swarm",
    "tornado",
    "write_template",
    "yield_vectors",
]
