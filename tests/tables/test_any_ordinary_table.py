"""A random table, saved in a random ordinary way, reads back equal."""

import csv
import gzip
import io
import random
from datetime import date, timedelta

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

import epikol
from epikol._tables.write import write_table

NAMES = ["base", "Korea, South", "Zürich", 'the "worst"', "half; late", "NA", "run 10", "run 9"]
TIMES = {
    "whole": lambda k: 3 + 2 * k,
    "tenths": lambda k: round(0.1 * k, 1),
    "label": lambda k: f"{k + 1} wk",
    "daily": lambda k: date(2021, 12, 28) + timedelta(k),
    "weekly": lambda k: date(2020, 2, 1) + timedelta(7 * k),
    "monthly": lambda k: date(2020 + (k + 9) // 12, (k + 9) % 12 + 1, 15),
}
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y", "%Y/%m/%d 00:00"]


def random_table(pick):
    runs, times = pick.randint(2, 5), pick.randint(4, 13)
    names = pick.sample(NAMES, runs) if pick.random() < 0.5 else range(1, runs + 1)
    time, rows = TIMES[pick.choice(list(TIMES))], []
    for name in names:
        fixed = {"r0": pick.randint(100, 400) / 100, "region": pick.choice(["north", "Île Sud"])}
        for k in range(times):
            curves = {
                "u": pick.randint(0, 999) / 1000,
                "new cases": pick.randint(0, 5_000_000),
                "deaths": pick.randint(1, 999_999) / 100,
            }
            rows.append({"run": name, "time": time(k), **fixed, **curves})
    return pd.DataFrame(rows)


def laid_out(frame, pick):
    layout = pick.choice(["long", "long", "variables", "wide"])
    if layout != "long":
        frame = frame.astype(object).melt(["run", "time", "r0", "region"])
    if layout == "wide":
        times = list(dict.fromkeys(frame["time"]))
        keys = ["run", "r0", "region", "variable"]
        frame = frame.pivot(index=keys, columns="time", values="value")[times].reset_index()
    elif pick.random() < 0.3:
        frame = frame[pick.sample(list(frame), frame.shape[1])]
    if pick.random() < 0.5:
        frame = frame.sample(frac=1, random_state=pick.randrange(1000))
    return frame.rename_axis(columns=None).reset_index(drop=True)


def as_text(frame, pick):
    marks = pick.choice([(".", ""), (".", ""), (".", ","), (",", ""), (",", "."), (",", "\xa0")])
    pattern, percent = pick.choice(DATES), pick.random() < 0.3

    def cell(value, column=None):
        if isinstance(value, date | str):
            return value if isinstance(value, str) else value.strftime(pattern)
        text = f"{value * 100:.1f}%" if percent and column == "u" else f"{value:,}"
        return text.translate(str.maketrans({".": marks[0], ",": marks[1]}))

    header = [cell(name) for name in frame]
    if pick.random() < 0.3:
        header = [name.upper() if name in ("u", "r0") else name for name in header]
        header = [name.replace("new cases", "New_Cases") for name in header]
    rows = [[cell(v, c) for c, v in row.items()] for row in frame.astype(object).to_dict("records")]
    separator = pick.choice([",", ";", "\t", "|", "aligned"])
    if pick.random() < 0.3:
        header, rows = ["", *header], [[str(i + 1), *row] for i, row in enumerate(rows)]
    if pick.random() < 0.3:
        rows.insert(pick.randrange(1, len(rows)), header)
    if separator == "aligned":
        lines = ["  ".join(text.rjust(16) for text in row) for row in (header, *rows)]
    else:
        quoting, out = pick.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), io.StringIO()
        csv.writer(out, delimiter=separator, quoting=quoting).writerows([header, *rows])
        lines = out.getvalue().splitlines()
    for extra in pick.sample(["", "# seed 3, 2 cores", "   "], pick.randint(0, 2)):
        lines.insert(pick.randrange(len(lines) + 1), extra)
    if pick.random() < 0.3:
        lines = ["Runs for the winter plan, draft 2", "", *lines, "", "Source: our own model"]
    ending = pick.choice(["\n", "\r\n", "\r"])
    text = ending.join(lines) + pick.choice(["", ending])
    return text.encode(pick.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))


def saved(frame, pick, folder):
    kind = pick.choice(["csv"] * 6 + ["csv.gz", "parquet", "xlsx", "frame"])
    path, frame = folder / f"runs.{kind}", laid_out(frame, pick)
    if kind == "frame":
        return frame
    if kind == "parquet":
        frame.rename(columns=str).to_parquet(path)
    elif kind == "xlsx":
        frame.to_excel(path, index=pick.random() < 0.5, startrow=pick.randint(0, 2))
    else:
        data = as_text(frame, pick)
        path.write_bytes(gzip.compress(data) if kind == "csv.gz" else data)
    return path


@settings(max_examples=90)
@given(st.integers(0, 2**32))
def test_a_random_table_saved_in_a_random_way_reads_back_equal(tmp_path_factory, seed):
    pick = random.Random(seed)
    frame = random_table(pick)
    source = saved(frame, pick, tmp_path_factory.mktemp("table"))
    runs = epikol.read_runs(source, controls=["u"], covariates=["r0", "region"])
    read = runs.to_frame().rename(columns={"New_Cases": "new cases"})
    if isinstance(frame["time"][0], date):
        read["time"] = read["time"].dt.date
    assert set(read) == set(frame)
    both = [f.astype(object).sort_values("run", kind="stable")[list(frame)] for f in (read, frame)]
    assert both[0].to_numpy().tolist() == both[1].to_numpy().tolist()


@settings(max_examples=40)
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=4, max_size=4))
def test_a_written_number_reads_back_bit_for_bit(tmp_path_factory, values):
    path = tmp_path_factory.mktemp("bits") / "runs.csv"
    write_table(pd.DataFrame({"time": range(4), "I": values}), path)
    assert epikol.read_runs(path, outputs=["I"])["I"].tobytes() == np.array(values).tobytes()


@settings(max_examples=60)
@given(st.text("=+-@'\";,#\t\n a1", min_size=1, max_size=5))
def test_written_text_is_no_formula_and_reads_back(tmp_path_factory, start):
    name = f"{start}x".strip()
    path = tmp_path_factory.mktemp("text") / "runs.csv"
    write_table(pd.DataFrame({"run": name, "time": [0, 1, 2], f"{name}y": [-1.5, 2, 9]}), path)
    for separator in ",;\t":
        with path.open(newline="") as file:
            cells = [cell for row in csv.reader(file, delimiter=separator) for cell in row]
        assert {cell for cell in cells if cell.startswith(tuple("=+-@"))} <= {"-1.5"}
    runs = epikol.read_runs(path)
    assert (runs.scenarios.names, list(runs.outputs)) == ((name,), [f"{name}y"])
