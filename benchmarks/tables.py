"""Reading tables: speed against pandas, growth with size, and each limit's refusal under a cap.

Each measure has a process of its own. It needs Linux, 3 GB of disk and 6 GB of memory; with
`--quick` the tables are a tenth of the size.
"""

import gzip
import json
import resource
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

import epikol
from epikol._files import limits
from epikol._tables.roles.scenarios import read_scenarios

CAP_BYTES, CAP_SECONDS = 10**9, 20


def write_runs(path: Path, rows: int, counts: bool) -> None:
    """Runs of 100 times, with one control and three outputs: counts, or floats in full."""
    random, index = np.random.default_rng(0), np.arange(rows)
    columns = {"run": index // 100, "time": index % 100, "u": random.random(rows).round(3)}
    for name in "SIR":
        columns[name] = random.integers(20_000, size=rows) if counts else random.random(rows)
    pyarrow.csv.write_csv(pa.table(columns), path)


def peak_bytes() -> int:
    """The most memory that this process has held."""
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def measure(job: str, path: str) -> None:
    """Do one job, and print its seconds, the memory that it added, any refusal, and CPU times."""
    read = epikol.read_runs
    small = pd.DataFrame({"time": range(100), "u": 0.5, "I": np.arange(100) ** 2})
    domain = read(small, controls=["u"]).domain
    work = {
        "pandas": pd.read_csv,
        "runs": lambda path: read(path, controls=["u"]),
        "scenarios": lambda path: read_scenarios(path, domain),
        "model": epikol.load,
        "study": epikol.read_study,
    }[job]
    before, start, refusal = peak_bytes(), time.perf_counter(), ""
    earlier = resource.getrusage(resource.RUSAGE_SELF)
    try:
        work(path)
    except epikol.InputError as error:
        refusal = str(error).removeprefix(path)
    seconds, used = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF)
    own, system = used.ru_utime - earlier.ru_utime, used.ru_stime - earlier.ru_stime
    print(json.dumps([seconds, peak_bytes() - before, refusal, own + system, system]))


def measured(job: str, path: Path, capped: bool = False) -> tuple[float, int, str, float, float]:
    """`measure`, in a new process."""

    def cap() -> None:
        resource.setrlimit(resource.RLIMIT_DATA, (CAP_BYTES, CAP_BYTES))
        resource.setrlimit(resource.RLIMIT_CPU, (CAP_SECONDS, CAP_SECONDS))

    prefix = ["env", "-u", "OMP_NUM_THREADS"]  # Arrow obeys it, and pandas does not
    # Arrow's own allocator reserves far more than it uses, which the cap would count.
    prefix += ["ARROW_DEFAULT_MEMORY_POOL=system", "OPENBLAS_NUM_THREADS=1"] * capped
    command = [*prefix, sys.executable, __file__, job, str(path)]
    return json.loads(subprocess.check_output(command, preexec_fn=cap if capped else None))


def speed(folder: Path, rows: int) -> None:
    """Clean tables against pandas, and at ten times the size: the best of several tries."""
    path = folder / "runs.csv"
    for counts in True, False:
        write_runs(path, rows, counts)
        pairs = [(measured("runs", path), measured("pandas", path)) for _ in range(7)]
        ours, theirs = map(min, zip(*pairs, strict=True))
        write_runs(path, 10 * rows, counts)
        large = min(measured("runs", path) for _ in range(3))
        assert (ours[2], large[2]) == ("", "")
        print(
            f"{rows:,} rows of {'counts' if counts else 'floats'}: {ours[0]:.2f} s, "
            f"{ours[0] / theirs[0]:.2f} times pandas.read_csv; {ours[1] / 1e6:.0f} MB. Ten times "
            f"the rows: {large[0] / ours[0]:.1f} times the time, "
            f"{large[3] / ours[3]:.1f} times the CPU time ({large[4] / large[3]:.0%} of it the "
            "system's, which goes mostly on fresh memory), "
            f"{large[1] / ours[1]:.1f} times the memory."
        )
    index = np.arange(rows // 2)
    changes = {"run": index // 5, "time": index % 5 * 20, "u": index % 7 / 10}
    pyarrow.csv.write_csv(pa.table(changes), path)
    seconds, _, refusal, *_ = measured("scenarios", path)
    assert not refusal
    print(f"{rows // 10:,} scenarios of 5 changes, at 100 times: {seconds:.2f} s")


def too_large(path: Path) -> Iterator[tuple[str, str]]:
    """Write, in turn, a file past each limit; yield what it is and the job that reads it."""
    for name, job, limit in ("file", "runs", limits.FILE), ("TOML", "study", limits.SETTINGS):
        with path.open("wb") as file:
            file.truncate(limit.most + 1)
        yield name, job
    path.write_bytes(gzip.compress(b"0,0\n" * 5_000_000) * 500)
    yield "gzip of 10 GB", "runs"
    noise = np.random.default_rng(0).bytes(25_000_000)
    path.write_bytes(gzip.compress(noise, 1) + gzip.compress(b"0,0\n" * 5_000_000) * 250)
    yield "gzip of 5 GB, from 30 MB", "runs"
    for name, job, megabytes, padding in (
        ("workbook", "runs", 1100, noise),
        ("model file", "model", 1100, b""),
        ("model's text", "model", 210, noise),
    ):
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
            archive.writestr("padding", padding)
            with archive.open("model.json", "w") as member:
                for _ in range(megabytes):
                    member.write(b" " * 10**6)
        yield name, job
    path.write_bytes(b"time,u\n" + b"0,0\n" * (limits.ROWS.most + 1))
    yield "rows", "runs"
    path.write_text(",".join(f"c{i}" for i in range(10**6)) + "\n1\n")
    yield "columns", "runs"
    zeros = pa.array(np.zeros(10**6, dtype=np.int8))
    pyarrow.parquet.write_table(pa.table({f"c{i}": zeros for i in range(501)}), path)
    yield "cells, in Parquet", "runs"
    for name, column, count in ("runs", "run", limits.RUNS), ("times", "time", limits.TIMES):
        columns = {"run": 0, "time": 0, "u": 0, "I": 1} | {column: np.arange(count.most + 1)}
        pd.DataFrame(columns).to_csv(path, index=False)
        yield name, "runs"


def refusals(folder: Path) -> None:
    """Each refusal, under the cap."""
    print(f"Refusals, with at most {CAP_BYTES / 1e9:g} GB and {CAP_SECONDS} s of a core:")
    for name, job in too_large(path := folder / "large"):
        seconds, memory, refusal, *_ = measured(job, path, capped=True)
        assert "past the limit" in refusal, (name, refusal)
        limit = refusal.partition("limit of ")[2].partition(". ")[0]
        print(f"  {name:<26}{seconds:6.2f} s{memory / 1e6:6.0f} MB  {limit}")


if __name__ == "__main__":
    if len(sys.argv) == 3:
        measure(*sys.argv[1:])
    else:
        with tempfile.TemporaryDirectory() as scratch:
            speed(Path(scratch), 100_000 if "--quick" in sys.argv else 1_000_000)
            refusals(Path(scratch))
