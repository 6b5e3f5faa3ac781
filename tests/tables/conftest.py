from pathlib import Path

import pytest

import epikol


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Save text as runs.csv in an empty folder, and read its runs. " / " ends a line."""
    monkeypatch.chdir(tmp_path)

    def save_and_read(text, **flags):
        data = text if isinstance(text, bytes) else text.replace(" / ", "\n").encode() + b"\n"
        Path("runs.csv").write_bytes(data)
        return epikol.read_runs("runs.csv", **flags)

    return save_and_read
