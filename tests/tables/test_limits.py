import gzip
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epikol
from epikol._files import limits
from studies import small_runs


def test_a_huge_file_is_refused_unread(tmp_path):
    with open(tmp_path / "runs.csv", "wb") as file:
        file.truncate(limits.FILE.most + 1)  # takes no room on the disk
    with pytest.raises(epikol.InputError, match="limit of 4,000,000,000 bytes in a file"):
        epikol.read_runs(tmp_path / "runs.csv")


def test_a_gzip_file_that_unpacks_too_far_is_refused(read):
    with pytest.raises(epikol.InputError, match="bytes unpacked"):
        read(gzip.compress(b"0,0\n" * 2_000_000) * 30)


@pytest.mark.parametrize("opener", [epikol.read_runs, epikol.load], ids=["workbook", "model"])
def test_an_archive_that_unpacks_too_far_is_refused(tmp_path, opener):
    with zipfile.ZipFile(tmp_path / "archive", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("model.json", "{}")
        archive.filelist[0].file_size = 3 * 10**8
    with pytest.raises(epikol.InputError, match="limit of 200,000,000 bytes unpacked"):
        opener(tmp_path / "archive")


def test_too_many_columns_times_or_runs_are_refused(read):
    with pytest.raises(epikol.InputError, match="20,000 columns"):
        read(",".join(f"c{i}" for i in range(20_001)) + " / 1")
    with pytest.raises(epikol.InputError, match="100,000 times"):
        epikol.read_runs(pd.DataFrame({"time": np.arange(100_001), "I": 1}))
    with pytest.raises(epikol.InputError, match="1,000,000 runs"):
        epikol.read_runs(pd.DataFrame({"run": np.arange(1_000_001), "time": 0, "I": 1}))


def test_runs_with_no_times_in_common_take_no_huge_grid():
    frame = pd.DataFrame({"run": np.arange(20_000) // 2, "time": np.arange(20_000), "I": 1})
    with pytest.raises(epikol.InputError, match="few times in common"):
        epikol.read_runs(frame)


def test_an_output_may_not_replace_the_scenarios(cli):
    epikol.fit(small_runs(), "map").save("model")
    Path("plans.csv").write_text("time,u\n0,0.1\n")
    assert cli("predict", "model", "plans.csv", "--out", "plans.csv").status == 2
    assert Path("plans.csv").read_text() == "time,u\n0,0.1\n"


def test_the_docs_state_each_limit():
    page = (Path(__file__).parents[2] / "docs/tables.md").read_text("utf-8")
    stated = [limit for limit in vars(limits).values() if isinstance(limit, limits.SizeLimit)]
    spelled = [(f"{n:,}", f"{n // 10**6} MB", f"{n // 10**9} GB") for n in (s.most for s in stated)]
    assert [forms for forms in spelled if not any(f"| {form} |" in page for form in forms)] == []
