"""One unit of a specification as a Pyomo block."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock, ProcessBlock

from olefin.errors import InputError
from olefin.flowsheets.specification import UnitSpec
from olefin.properties import CrackedGas
from olefin.properties.mechanism import Mechanism

# What the plant adds to `fs` later, and a unit's block must not be called.
_KEPT = (
    "furnace",
    "pipe",
    "link",
    "price",
    "earnings",
    "profit",
    "flat_profit",
    "tier_money",
    "uptime",
    "emission_factor",
    "decoking_time",
    "decoking_cost",
    "scaling_factor",
)


def empty_flowsheet(mechanism: Mechanism) -> Any:
    model = pyo.ConcreteModel(name="plant")
    model.fs = FlowsheetBlock(dynamic=False)
    model.fs.gas = CrackedGas(kinetics=mechanism)
    return model


@cache
def _block_class(data_class: type) -> type:
    """What IDAES's decorator declares, so that a user's class needs none."""
    return type(
        data_class.__name__.removesuffix("Data"), (ProcessBlock,), {"_ComponentDataClass": data_class}
    )


@contextmanager
def _without_logs() -> Iterator[None]:
    """Pyomo and IDAES log a traceback for an error that is about to be shown in plant words."""
    loggers = [logging.getLogger(name) for name in ("pyomo.core", "idaes.core.base.process_block")]

    def is_no_error(record: logging.LogRecord) -> bool:
        return record.levelno < logging.ERROR

    try:
        for logger in loggers:
            logger.addFilter(is_no_error)
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(is_no_error)


def add_block(parent: Any, name: str, data_class: type, gas: Any, config: Mapping[str, Any]) -> Any:
    """Under its own name, with an underscore added for as long as that is taken."""
    while name in _KEPT or hasattr(parent, name):
        name += "_"
    block = _block_class(data_class)(property_package=gas, **config)
    try:
        with _without_logs():
            parent.add_component(name, block)
    except AttributeError:
        if "_declared" in vars(block):
            raise
    if "_declared" not in vars(block):
        raise InputError(f"{data_class.__name__}.build must call super().build() first")
    return block


def built_alone(unit: UnitSpec, mechanism: Mechanism) -> tuple[Any, Any]:
    """A model of its own, which must be kept while the block is used, and the block."""
    model = empty_flowsheet(mechanism)
    return model, add_block(model.fs, unit.name, unit.type, model.fs.gas, unit.config)
