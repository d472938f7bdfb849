"""What an OPC UA server's answers mean: whether a value is a reading, and whether a write may have landed."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from asyncua import ua

from olefin.plant_data.conditioning.quality import GOOD, LIMIT_BITS, UNCERTAIN, level_of_status

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_CODE_BITS = 0xFFFF0000  # the others are flags, which leave the code's meaning as it is
_NAMES = {code: name for name, code in vars(ua.StatusCodes).items() if isinstance(code, int)}
_LIMITS = ("", ", at its low limit", ", at its high limit", ", held constant")

# The server turned the value or the whole request away before acting on it. After any other answer it may have acted.
_REFUSALS = frozenset(
    {
        "BadAttributeIdInvalid",
        "BadDataEncodingInvalid",
        "BadDataEncodingUnsupported",
        "BadIndexRangeInvalid",
        "BadIndexRangeNoData",
        "BadLocked",
        "BadNodeIdInvalid",
        "BadNodeIdUnknown",
        "BadNotSupported",
        "BadNotWritable",
        "BadOutOfRange",
        "BadRequestTooLarge",
        "BadRequiresLock",
        "BadSecurityModeInsufficient",
        "BadServiceUnsupported",
        "BadSessionIdInvalid",
        "BadSessionNotActivated",
        "BadTooManyOperations",
        "BadTypeMismatch",
        "BadUserAccessDenied",
        "BadWriteNotSupported",
    }
)


@dataclass(frozen=True)
class NodeValue:
    """A node's value with its status. Times are in microseconds since 1970, and None if the server gave none."""

    value: Any  # None unless the status allows its use
    status: str
    changed: int | None  # the source's time: of the last change (Part 4, 7.11.3)
    confirmed: int | None  # the server's time: when it last knew the value to be right (7.11.4)

    @property
    def number(self) -> float:
        """The value if it is a good, finite number, and otherwise NaN."""
        is_number = isinstance(self.value, int | float) and not isinstance(self.value, bool)
        return float(self.value) if is_number and math.isfinite(self.value) else math.nan

    @property
    def reason(self) -> str:
        """Why there is no number."""
        return self.status if self.value is None else f"not a number: {str(self.value)[:40]}"


class WriteFailure(NamedTuple):
    status: str
    may_land: bool  # False only if the value is sure never to reach the plant


NOT_SENT = WriteFailure("not sent", False)


def microseconds(time: datetime) -> int:
    return ((time if time.tzinfo else time.replace(tzinfo=UTC)) - _EPOCH) // timedelta(microseconds=1)


def status_name(code: int) -> str:
    """Name a status code and its limit bits. asyncua calls any code with a flag just Good, Uncertain or Bad."""
    severity = ("Good", "Uncertain", "Bad", "Bad")[code >> 30]
    return _NAMES.get(code & _CODE_BITS, f"{severity} 0x{code:08X}") + _LIMITS[(code & LIMIT_BITS) >> 8]


def code_of(found: ua.DataValue) -> int:
    return found.StatusCode.value if found.StatusCode else 0


def as_reading(found: ua.DataValue, accept_uncertain: bool = False) -> NodeValue:
    level = level_of_status(code_of(found))
    return _node_value(found, level == GOOD or (level == UNCERTAIN and accept_uncertain))


def as_setting(found: ua.DataValue) -> NodeValue:
    """Take an answer as a set point. One at a limit counts, but an uncertain or a forced one does not."""
    code = code_of(found) & _CODE_BITS
    return _node_value(found, code == ua.StatusCodes.GoodClamped or level_of_status(code) == GOOD)


def failure_of(code: int) -> WriteFailure | None:
    """Interpret the status of a write. Return None if the value was taken as it is."""
    name = _NAMES.get(code & _CODE_BITS)
    if name in ("Good", "GoodCompletesAsynchronously"):
        return None
    return WriteFailure(status_name(code), name not in _REFUSALS)


def _node_value(found: ua.DataValue, is_usable: bool) -> NodeValue:
    value = found.Value.Value if is_usable and found.Value is not None else None
    status = "no value" if is_usable and value is None else status_name(code_of(found))
    return NodeValue(value, status, _stamp(found.SourceTimestamp), _stamp(found.ServerTimestamp))


def _stamp(time: datetime | None) -> int | None:
    """Convert a timestamp to microseconds, or None for the null time, which is sent as the start of 1601."""
    return microseconds(time) if time and time.year > 1601 else None
