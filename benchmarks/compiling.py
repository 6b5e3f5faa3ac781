"""What each command compiles on its first use: `compiling.py DEMO` (4 minutes).

DEMO is the folder that `epikol demo` wrote. Each command runs twice, first with nothing compiled.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

COMMANDS = [
    "follow admissions.csv --disease covid-19 --out {}",
    "fit runs.csv --control distancing --method step --out {}.epikol",
    "fit runs.csv --control distancing --out {}.epikol",
    "predict model.epikol scenarios.csv --out {}.csv",
    "calibrate model.epikol observed.csv setup.toml --out {}.epikol",
    "optimize model.epikol problem.toml --out {}.csv",
]


def run(command, folder, cache):
    """Its seconds, and whether it said that it was compiling."""
    start, words = time.perf_counter(), [Path(sys.executable).with_name("epikol"), *command.split()]
    given = {"cwd": folder, "env": os.environ | {"NUMBA_CACHE_DIR": str(cache)}}
    said = subprocess.run(words, capture_output=True, text=True, check=True, **given).stderr
    return time.perf_counter() - start, "Compiling" in said


if __name__ == "__main__":
    print("| command | first | again | functions compiled | said at first | said again |")
    for command in COMMANDS:
        with tempfile.TemporaryDirectory() as scratch:
            folder, cache = shutil.copytree(sys.argv[1], Path(scratch, "demo")), Path(scratch, "c")
            first, again = (run(command.format(name), folder, cache) for name in ("one", "two"))
            cells = command, f"{first[0]:.1f} s", f"{again[0]:.1f} s", len([*cache.rglob("*.nbi")])
            print("|", " | ".join(map(str, (*cells, first[1], again[1]))), "|", flush=True)
