"""The process that runs Bonmin: reads `job` in its folder and writes one file for each search."""

import os
import pickle
import signal
import threading
from pathlib import Path
from typing import Any

import casadi as ca


def _write(number: int, search: dict[str, Any]) -> None:
    Path("partial").write_bytes(pickle.dumps(search))
    Path("partial").rename(f"search-{number:06}")


def _end_with_parent() -> None:
    os.read(0, 1)  # returns when the parent's end of the pipe closes
    os._exit(1)


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # until Bonmin installs its own handler
    threading.Thread(target=_end_with_parent, daemon=True).start()
    job = pickle.loads(Path("job").read_bytes())
    nlp = job["functions"].pop("nlp")
    try:
        solver = ca.nlpsol("bonmin", "bonmin", nlp, job["functions"] | job["options"])
    except RuntimeError as error:
        _write(0, {"verdict": "ERROR_IN_THE_SETUP", "error": error})
        return
    Path("ready").touch()
    for number, start in enumerate(job["starts"]):
        if Path("stop").exists():
            break
        try:
            found = solver(**job["arguments"] | {"x0": start})
        except RuntimeError as error:
            _write(number, {"verdict": "ERROR_IN_THE_SEARCH", "error": error})
        else:
            verdict = solver.stats()["return_status"]
            _write(number, {"verdict": verdict, "x": found["x"].full().ravel(), "f": float(found["f"])})


if __name__ == "__main__":
    main()
