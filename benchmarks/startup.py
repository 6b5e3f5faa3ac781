"""`epikol --help` against starting Python and importing Typer."""

import statistics
import subprocess
import sys
import time
from pathlib import Path


def seconds(*command: str) -> float:
    """The time of one run of a command."""
    start = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


if __name__ == "__main__":
    epikol = str(Path(sys.executable).with_name("epikol"))
    pairs = [
        (seconds(epikol, "--help"), seconds(sys.executable, "-c", "import typer"))
        for _ in range(15)
    ]
    ours, bare = map(statistics.median, zip(*pairs, strict=True))
    print(f"epikol --help: {ours:.3f} s, {ours / bare:.2f} times Python with Typer ({bare:.3f} s)")
