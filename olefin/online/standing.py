"""What a cycle's status, its write and its reasons mean for whoever would act on it."""

from collections.abc import Sequence

from olefin.findings import finding_of
from olefin.messages import Notice, code_of, listing

UNSURE_WRITES = ("partial", "unknown", "interrupted")


def notices_of(
    status: str, writing: str, reasons: Sequence[str], warnings: Sequence[str], suspects: Sequence[str]
) -> tuple[str, ...]:
    """List a cycle's notices, with its reasons first. If it must not be acted on, each reason says so too."""
    stops = []
    if status != "ok":
        stops.append(Notice(f"The cycle's status is {status.replace('_', ' ')}.", "no_answer"))
    if writing in UNSURE_WRITES:
        stops.append(Notice(f"Check the set points: the write is {writing}.", "unsure_write"))
    usual = "doubt" if status != "ok" else "unsure_write" if stops else "not_written"
    found = []
    for reason in map(finding_of, (own if code_of(own) else Notice(own, usual) for own in reasons)):
        found.append((reason._replace(severity="do_not_act") if stops else reason).as_notice())
    if writing == "pending":
        found.append(
            Notice(
                "The write has not been confirmed. If the loop has stopped, check the set points.",
                "not_written",
            )
        )
    notices = [*found, *stops, *(warning for warning in warnings if warning not in reasons)]
    has_codes = any(finding_of(own).code != "warning" for own in warnings)  # an older release gave none
    if suspects and not has_codes:
        notices.append(Notice(f"Suspect: {listing(suspects)}.", "suspect_meter"))
    return tuple(dict.fromkeys(notices))
