"""Long benchmarks keep each case's row as it comes, and go on from there when started again."""

import json
from pathlib import Path

import pandas as pd


def rows(path, count, work):
    """A row for each of the first `count` cases. `work` takes a number, and gives a dictionary."""
    (path := Path(path)).parent.mkdir(parents=True, exist_ok=True)
    path.touch()
    found = [json.loads(line) for line in path.read_text().splitlines()]
    for number in range(len(found), int(count)):
        found.append(work(number))
        with path.open("a") as file:
            print(json.dumps(found[-1], default=lambda own: own.item()), file=file)
    return pd.json_normalize(found[: int(count)])
