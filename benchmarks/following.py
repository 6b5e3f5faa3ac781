"""The whole of `follow`, in runs of the demo's Covasim model: `following.py DATA [PLACES]`.

DATA has the folder `flusight`, as for `real_epidemics.py`. By default all 52 places are followed.
"""

import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import pandas as pd

import epikol
from against_covasim import LAST_WEEK, THIS_WEEK, Table

if __name__ == "__main__":
    warnings.simplefilter("ignore", epikol.EpikolWarning)
    data = Path(sys.argv[1]) / "flusight"
    names = pd.read_csv(data / "locations.csv", dtype=str)["location"].tolist()
    names = names[: int(sys.argv[2])] if sys.argv[2:] else names
    row = Table().row
    with tempfile.TemporaryDirectory() as scratch:

        def week(places, as_of, before=None):
            out = Path(tempfile.mkdtemp(dir=scratch)) / "weekly"
            if before:
                shutil.copytree(before, out)
            options = {"as_of": as_of, "where": {"location": places}, "out": out}
            epikol.follow(data / "admissions.parquet", disease="influenza", **options)
            return out

        week(names[:1], LAST_WEEK)  # compiles
        first = row(f"{len(names)} places, the first week", lambda: week(names, LAST_WEEK))
        row("a later week", lambda: week(names, THIS_WEEK, first))
