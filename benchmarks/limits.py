"""Time and peak memory of the commands past each limit, under a cap on both. For Linux.

Each case is a process of its own. Give words, such as `places` or `far`, to run only the cases
whose names have them all. The exit status is 1 if any case ends in anything but one refusal.
"""

import os
import resource
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

MEMORY, SECONDS = 2 * 10**9, 20  # of address space, and of wall time
START = pd.Timestamp("2000-01-01")
DRIFT = "fixed = 0.3, drift = true"  # for which the model would first be fitted again
PREPARE = """
import numpy as np, epikol
for name, times in dict(short=53, year=366, long=2100, endless=7200, vast=40_000).items():
    u = np.linspace(0, 1, 12)[:, None] + np.zeros(times)
    ill = 200 - 100 * u + 20 * np.sin(np.arange(times) / 9)
    runs = epikol.Runs.from_arrays(range(times), controls={"u": u}, outputs={"ill": ill})
    epikol.fit(runs, "derivative").save(name)
"""


def table(days: int, places: int = 0, every: int = 1) -> str:
    dates = pd.date_range(START, periods=days)[::every].strftime("%Y-%m-%d")
    names = np.arange(max(places, 1)).repeat(len(dates))
    frame = pd.DataFrame({"place": names, "date": np.resize(dates, len(names)), "beds": 170})
    frame.iloc[:, 0 if places else 1 :].to_csv(name := f"{days}-{places}.csv", index=False)
    return name


def setup(control: str = DRIFT, *, places: bool = False) -> str:
    lines = [f"start = {START.date()}", f"controls.u = {{ {control} }}"]
    lines += ['observe = { column = "beds", of = "ill" }', 'places.column = "place"' * places]
    return written("\n".join(lines))


def problem(tiers: int) -> str:
    control = f'shape = "tiers", watch = "ill", levels = {tiers}, min = 0, max = 1'
    return written(f'controls.u = {{ {control} }}\ncost = [{{ of = "u", reduce = "mean" }}]')


def written(text: str) -> str:
    Path(name := f"{len(os.listdir())}.toml").write_text(text)
    return name


def cases() -> Iterator[tuple[str, str]]:
    dates, few, many = "--from 2000-01-08 --to 2000-01-22", table(22), setup(places=True)
    for far in False, True:
        how = "far past" if far else "just past"
        places = table(22, 300_000 if far else 10_001, 7)
        values = table(22, 10_000 if far else 911, 7)
        reports = f"vast {table(40_000)}" if far else f"endless {table(6945)}"
        unknowns = setup(f"min = 0, max = 1, every = {1e-9 if far else 1}")
        given = {
            "places": f"short {places} {many}",
            "values of all places": f"year {values} {many} --draws {50_000 if far else 10_000}",
            "reports": f"{reports} {setup()}",
            "unknowns": f"long {table(2002)} {unknowns}",
            "draws": f"short {few} {setup()} --draws {10**12 if far else 50_001}",
        }
        for name, words in given.items():
            yield f"{name}, {how}, calibrate", f"calibrate {words}"
            when = (
                "--from 2000-01-08 --to 2110-01-01 --every 999"
                if name in ("reports", "unknowns")
                else dates
            )
            yield f"{name}, {how}, backtest", f"backtest {words} {when}"
        yield f"places, {how}, update", f"update places {places}"
        horizon = f"--horizon {1e300 if far else 10_001}"
        yield f"horizon, {how}, forecast", f"forecast today {horizon}"
        yield f"horizon, {how}, backtest", f"backtest short {few} {setup()} {dates} {horizon}"
        yield f"tiers, {how}, optimize", f"optimize today {problem(10**12 if far else 21)}"
        count = 10_000 if far else 51
        measures = "".join(f"measures.m{i}.effect = 0.1\n" for i in range(count))
        measured = written(f'observe = {{ column = "beds", of = "beds" }}\n{measures}')
        yield f"measures, {how}, calibrate", f"calibrate builtin:rsv {few} {measured}"
        models = " ".join(f"m{i}=builtin:rsv" for i in range(1000 if far else 21))
        yield f"models, {how}, combine", f"combine {models}"
    counties = written('observe = { column = "beds", of = "beds" }\nplaces.column = "place"')
    yield "memory, built-in, calibrate", f"calibrate builtin:rsv {table(29, 3200, 7)} {counties}"
    yield "reports to come, calibrate", f"calibrate endless {few} {setup('fixed = 0.3')}"
    yield "memory, calibrate", f"calibrate year {table(365, 3200, 7)} {many}"
    yield "horizon of a wait, far past, optimize", f"optimize today {problem(3)} --wait 1e300"


def capped(command: str) -> tuple[int, float, float, str]:
    """The exit status, the seconds, the peak of resident megabytes, and what was said."""
    start = time.perf_counter()
    with tempfile.TemporaryFile("w+") as said:
        child = subprocess.Popen(
            [sys.executable, "-m", "epikol", *command.split()],
            stdout=subprocess.DEVNULL,
            stderr=said,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY)),
        )
        (timer := threading.Timer(SECONDS, child.kill)).start()
        _, status, usage = os.wait4(child.pid, 0)
        timer.cancel()
        child.returncode = os.waitstatus_to_exitcode(status)
        said.seek(0)
        return child.returncode, time.perf_counter() - start, usage.ru_maxrss / 1000, said.read()


def main(words: list[str]) -> bool:
    subprocess.run([sys.executable, "-W", "ignore", "-c", PREPARE], check=True)
    for name, places in ("today", 0), ("places", 2):
        given = f"short {table(15, places, 7)} {setup('fixed = 0.3', places=bool(places))}"
        command = f"-m epikol calibrate {given} --out {name}".split()
        subprocess.run([sys.executable, *command], check=True, capture_output=True)
    print("| case | seconds | peak MB | last line |\n|---|---|---|---|")
    fine = True
    for name, command in cases():
        if all(word in name for word in words):
            status, seconds, peak, said = capped(f"{command} --out out.csv")
            refused = status == 2 and said.count("Error: ") == 1
            last = f"NOT REFUSED (status {status}): " * (not refused) + said.strip().split("\n")[-1]
            print(f"| {name} | {seconds:.1f} | {peak:.0f} | {last} |", flush=True)
            fine &= refused
    return fine


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        sys.exit(not main(sys.argv[1:]))
