"""What share of a desired box of outputs a process can reach. The methods take any block or function."""

from olefin.optimization.operability.batch import map_batch
from olefin.optimization.operability.block_model import BlockModel
from olefin.optimization.operability.dynamic import trace_linear, trace_over_time, unroll
from olefin.optimization.operability.function_model import FunctionModel
from olefin.optimization.operability.grid import map_inputs, map_outputs
from olefin.optimization.operability.inverse import find_inputs
from olefin.optimization.operability.sample import sample_outputs
from olefin.optimization.operability.scenarios import make_scenarios
from olefin.optimization.operability.trace import trace_outputs

__all__ = [
    "BlockModel",
    "FunctionModel",
    "find_inputs",
    "make_scenarios",
    "map_batch",
    "map_inputs",
    "map_outputs",
    "sample_outputs",
    "trace_linear",
    "trace_outputs",
    "trace_over_time",
    "unroll",
]
