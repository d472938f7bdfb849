"""Species, reaction mechanisms and the IDAES property package."""

from olefin.properties.cracked_gas import CrackedGas
from olefin.properties.mechanism import load_mechanism

__all__ = ["CrackedGas", "load_mechanism"]
