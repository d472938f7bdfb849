"""Reconcile and optimise an ethylene plant on one flowsheet."""

from olefin.solvers.registration import register_when_imported

__version__ = "0.1.0"

register_when_imported()
