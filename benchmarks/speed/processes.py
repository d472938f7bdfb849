"""Child processes with one BLAS thread. `python -m benchmarks.speed.processes cycle.product 3` runs one side."""

import importlib
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

CHECKOUT = Path(__file__).parents[2]
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OPENBLAS", "OMP", "MKL", "RAYON")}


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float  # the peak, which Linux never reports as less than the parent's: keep the parent small
    printed: str
    errors: str

    @property
    def answer(self):
        return json.loads(self.printed.splitlines()[-1])


def run(*arguments, folder=CHECKOUT):
    """Python with these arguments, from start to exit."""
    command, start = [sys.executable, *map(str, arguments)], time.perf_counter()
    # Python keeps its byte code, as it does for any installed package.
    options = {"env": os.environ | _ONE_THREAD | {"PYTHONDONTWRITEBYTECODE": ""}, "cwd": folder, "text": True}
    with (
        tempfile.TemporaryFile("w+") as log,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, **options) as child,
    ):
        printed = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - start
        log.seek(0)
        errors = log.read()
    if status:
        raise SystemExit(f"{errors}FAILED: {' '.join(command)}")
    return Run(seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10), printed, errors)


@contextmanager
def checkout_of(commit):
    """A folder with that commit's files, or with no commit this one."""
    if commit is None:
        yield CHECKOUT
        return
    archive = subprocess.run(["git", "archive", commit], cwd=CHECKOUT, capture_output=True, check=True).stdout
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        yield folder


def side(function, *arguments, folder=CHECKOUT):
    """Call a function of this package, such as "cycle.product", with whole numbers or text."""
    return run("-m", "benchmarks.speed.processes", function, *arguments, folder=folder)


if __name__ == "__main__":
    module, name = sys.argv[1].split(".")
    given = [int(word) if word.isdecimal() else word for word in sys.argv[2:]]
    print(json.dumps(getattr(importlib.import_module(f"benchmarks.speed.{module}"), name)(*given)))
