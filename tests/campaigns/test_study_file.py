from pathlib import Path

import pytest

from studies import STUDY_TOML


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("gamma", "gama", "at simulator: unknown key 'gama'. Did you mean 'gamma'?"),
        ("[time]", "[tme]", "unknown key 'tme'. Did you mean 'time'?"),
        ("max =", "mx =", "at controls.u: unknown key 'mx'. Did you mean 'max'?"),
        ('"sir"', '"sirs"', "at simulator.kind"),
        ('"mixed"', '"pulses"', "Did you mean 'pulse'?"),
        ("4.0", '"four"', "at simulator.r0: 'four' is not allowed"),
        ("end = 60", "", "at time.end: this is missing"),
        ("end = 60", "end = 61", "whole number of steps"),
        ("0.8", "80", "from 0 to 1"),
        ("r0 =", "r0", "line 3"),
    ],
)
def test_a_bad_study_gets_one_message_and_changes_nothing(cli, old, new, expected):
    Path("study.toml").write_text(STUDY_TOML.replace(old, new))
    Path("runs.csv").write_text("earlier")
    status, _, err = cli("simulate", "study.toml", "--runs", 3, "--out", "runs.csv")
    assert (status, err.count("\n")) == (2, 1)
    assert err.startswith("Error: study.toml")
    assert expected in err
    assert Path("runs.csv").read_text() == "earlier"
