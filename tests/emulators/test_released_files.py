"""Model files of each released format, with what they predicted. They must never be made again."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epikol
from epikol._emulators.records import _RECORDS

FILES = sorted((Path(__file__).parents[1] / "files").glob("format_*.epikol"))


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_a_released_model_opens_whole_and_predicts_the_same(path):
    emulator, then = epikol.load(path), pd.read_csv(path.with_suffix(".csv"))
    now = emulator.predict(path.with_suffix(".csv")).to_frame()
    curves = [name for name in then if name.startswith(tuple(emulator.domain.outputs))]
    np.testing.assert_allclose(now[curves], then[curves], rtol=1e-5, atol=1e-5)
    assert now["date"].astype(str).tolist() == then["date"].tolist()
    assert len(epikol.evaluate(emulator).actual) == len(emulator.runs) == 16
    assert emulator.sample(emulator.runs, 3)["ill"].shape == (16, 3, 8)


def test_every_record_of_the_format_is_in_a_released_file():
    own = [
        name for name, record in _RECORDS.items() if not issubclass(record, epikol.kernels.Kernel)
    ]
    text = b"".join(zipfile.ZipFile(path).read("model.json") for path in FILES).decode()
    assert [name for name in own if f'"record": "{name}"' not in text] == []
