"""A node's raw history, which a server may give a page at a time (Part 11, 6.5.3)."""

from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any

from asyncua import ua

from olefin.errors import OlefinError
from olefin.plant_data.opcua_answers import code_of, status_name

MOST_PAGES, MOST_VALUES = 200, 100_000  # of one node
_CODE_BITS = 0xFFFF0000
_NONE_KEPT = {
    ua.StatusCodes.BadHistoryOperationUnsupported,
    ua.StatusCodes.BadNoData,
    ua.StatusCodes.BadNodeIdUnknown,
    ua.StatusCodes.BadNotImplemented,
    ua.StatusCodes.BadNotReadable,
    ua.StatusCodes.BadNotSupported,
    ua.StatusCodes.BadServiceUnsupported,
}
_NO_BOUND = {ua.StatusCodes.BadBoundNotFound, ua.StatusCodes.BadBoundNotSupported}


class NoHistory(OlefinError):
    """The server did not give a node's whole history. A part would pass for the whole, so none is used."""


def read_pages(
    send: Callable[[Any], Any], start: int, end: int, is_late: Callable[[], bool]
) -> list[ua.DataValue]:
    """Read all pages, with any last value before `start`. `send` fills in a request's node, and answers it."""
    found: list[ua.DataValue] = []
    point = None
    for _ in range(MOST_PAGES):
        result = send(_request(start, end, point))
        code = result.StatusCode.value & _CODE_BITS
        if code in _NONE_KEPT and point is None:
            return []
        if code >> 31:
            raise NoHistory(status_name(code))
        values = getattr(result.HistoryData, "DataValues", None) or ()
        found += [value for value in values if code_of(value) & _CODE_BITS not in _NO_BOUND]
        if not (point := result.ContinuationPoint):
            return found
        if len(found) > MOST_VALUES or is_late():
            break
    with suppress(OlefinError):  # a server has few continuation points to give
        send(_request(start, end, point, release=True))
    if is_late():
        raise NoHistory("it took too long")
    raise NoHistory(f"it has more than {MOST_PAGES} pages or {MOST_VALUES:,} values")


def _request(start: int, end: int, point: bytes | None, release: bool = False) -> Any:
    first, last = (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=time) for time in (start, end))
    # With a count of its own, some servers stop at it and give no continuation point.
    details = ua.ReadRawModifiedDetails(False, first, last, NumValuesPerNode=0, ReturnBounds=True)
    wanted = [ua.HistoryReadValueId(ContinuationPoint=point)]
    return ua.HistoryReadParameters(details, ua.TimestampsToReturn.Source, release, wanted)
