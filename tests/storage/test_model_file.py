import io
import json
import shlex
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epikol
from epikol._fitting.fit import METHODS
from studies import small_runs


@pytest.fixture
def saved(tmp_path):
    epikol.fit(small_runs(), "derivative").save(tmp_path / "model.epikol")
    return tmp_path / "model.epikol"


def rewrite(path, name, change):
    with zipfile.ZipFile(path) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    members[name] = change(members[name])
    with zipfile.ZipFile(path, "w") as archive:
        for member, content in members.items():
            archive.writestr(member, content)


@pytest.mark.parametrize("method", METHODS)
def test_a_loaded_model_predicts_and_scores_exactly_the_same(method, tmp_path):
    emulator, new = epikol.fit(small_runs(), method, effort="low"), small_runs(7, seed=1)
    emulator.save(tmp_path / "model.epikol")
    loaded = epikol.load(tmp_path / "model.epikol")
    before, after = (model.predict(new).to_frame() for model in (emulator, loaded))
    pd.testing.assert_frame_equal(before, after, check_exact=True)
    np.testing.assert_array_equal(emulator.sample(new)["I"], loaded.sample(new)["I"])
    assert epikol.evaluate(loaded).to_dict() == epikol.evaluate(emulator).to_dict()


@pytest.mark.parametrize("kept", [0.01, 0.5, 0.999])
def test_a_cut_file_is_refused(saved, kept):
    saved.write_bytes(saved.read_bytes()[: int(kept * saved.stat().st_size)])
    with pytest.raises(epikol.InputError, match="cut short or damaged"):
        epikol.load(saved)


def test_foreign_files_are_refused(tmp_path):
    (tmp_path / "table").write_text("run,time\n")
    np.savez(tmp_path / "arrays.npz", a=[1])
    for name in ("table", "arrays.npz"):
        with pytest.raises(epikol.InputError, match="not an epikol model"):
            epikol.load(tmp_path / name)


def test_a_newer_file_asks_for_an_upgrade(saved):
    rewrite(saved, "model.json", lambda text: json.dumps(json.loads(text) | {"format_version": 99}))
    with pytest.raises(epikol.InputError, match=r"version 99.*Upgrade"):
        epikol.load(saved)


def test_a_pickle_inside_the_file_is_not_run(saved, tmp_path):
    class Touch:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    pickled = io.BytesIO()
    np.save(pickled, np.array([Touch()]), allow_pickle=True)
    rewrite(saved, "arrays/0.npy", lambda _: pickled.getvalue())
    with pytest.raises(epikol.InputError, match="damaged"):
        epikol.load(saved)
    assert not (tmp_path / "ran").exists()


def test_only_epikols_own_records_are_built(saved):
    rewrite(
        saved,
        "model.json",
        lambda text: text.replace(b'"neural tangent kernel"', b'"pathlib.Path"'),
    )
    with pytest.raises(epikol.InputError, match="damaged"):
        epikol.load(saved)


def test_a_failed_save_leaves_the_old_file(saved, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(epikol.EpikolError, match="No space left"):
        epikol.fit(small_runs(), "map").save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


@pytest.mark.parametrize(
    ("method", "number", "other"),
    [
        ("history", b'"knots": 16', b'"knots": 4'),
        ("history", b'"widening": 2.0', b'"widening": 9.0'),
        ("history", b'"beyond": 0.', b'"beyond": 1.'),
        ("step", b'"level": 1,', b'"level": 0.9,'),
    ],
)
def test_a_drift_is_an_error_whose_remedy_works(cli, method, number, other):
    epikol.fit(small_runs(), method).save("my model")
    rewrite("my model", "model.json", lambda text: text.replace(number, other))
    with pytest.raises(epikol.InputError, match="no longer predicts") as caught:
        epikol.load("my model")
    assert cli(*shlex.split(str(caught.value).rpartition(": epikol ")[2])).status == 0
    assert len(epikol.load("new.epikol").runs) == 30


def test_a_number_that_is_missing_is_not_taken_from_the_code(tmp_path):
    epikol.fit(small_runs(), "history").save(tmp_path / "model")
    rewrite(tmp_path / "model", "model.json", lambda text: text.replace(b'"knots"', b'"other"'))
    with pytest.raises(epikol.InputError, match="damaged"):
        epikol.load(tmp_path / "model")
