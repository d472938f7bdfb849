"""The command line. Exit codes: 0 done, 2 bad input, 3 no solution, and with --strict 4 for do_not_act."""

import atexit
import gc
import io
import sys

# Python collects after 700 new objects. The imports make a million, and none of them is garbage.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def main() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # collecting a model on the way out would take a second
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the terminal's encoding
    try:
        from olefin.cli.commands import app
    except Exception:  # a broken library can raise anything
        from olefin.doctor.findings import print_findings
        from olefin.doctor.installation import check_installation

        if sys.argv[1:2] == ["doctor"] and not print_findings(check_installation(), "--json" in sys.argv):
            sys.exit(2)
        raise
    app(prog_name="olefin")
