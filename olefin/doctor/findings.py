"""What a check found, and how a run of checks is printed."""

import json
import re
import sys
import textwrap
from collections import Counter
from collections.abc import Iterable
from contextlib import redirect_stdout
from dataclasses import asdict, dataclass, field
from typing import Literal

from olefin.messages import counted

INSTALLATION = ("python", "libraries", "extras", "solvers")
_WIDTH, _INDENT = 120, 25


@dataclass(frozen=True)
class Finding:
    """The outcome of one check. An error stops a study; after a warning it runs, but may mislead."""

    check: str
    level: Literal["ok", "warning", "error"]
    message: str
    names: tuple[str, ...] = ()  # all that it is about, where the message lists only the first few
    figures: dict[str, int] = field(default_factory=dict)


def print_findings(findings: Iterable[Finding], as_json: bool) -> bool:
    """Print each finding at once, so that a crash can be placed. Return True if none is an error."""
    found, output = [], sys.stdout
    with redirect_stdout(sys.stderr):  # the libraries' logs
        for finding in findings:
            found.append(finding)
            if not as_json:
                print(_lines(finding), file=output, flush=True)
    errors = [finding for finding in found if finding.level == "error"]
    if as_json:
        answer = {"status": "ok"}
        if errors:
            status = "broken_installation" if errors[0].check in INSTALLATION else "bad_input"
            answer = {"status": status, "message": errors[0].message}
        print(json.dumps(answer | {"findings": [asdict(finding) for finding in found]}, indent=2))
    else:
        levels = Counter(finding.level for finding in found)
        print(f"\n{counted(levels['error'], 'error')} and {counted(levels['warning'], 'warning')}.")
    return not errors


def _lines(finding: Finding) -> str:
    return textwrap.fill(
        re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", finding.message),  # a name must not steer the terminal
        _WIDTH,
        initial_indent=f"{finding.level:<9}{finding.check}".ljust(_INDENT),
        subsequent_indent=" " * _INDENT,
        break_long_words=False,
        break_on_hyphens=False,
    )
