import importlib
import sys

import numba
import pytest

import epikol
from epikol._fitting import compiled

HEAD = "from epikol._fitting.compiled import compiled\n"
CALLER = f"""{HEAD}from loops.callee import inner
from loops.numbers import FACTOR
@compiled
def outer(x):
    return FACTOR * inner(x)
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Writes a package of compiled loops, and imports it as a new process would."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    folder = tmp_path / "loops"
    folder.mkdir()
    (folder / "caller.py").write_text(CALLER)

    def load(added, factor):
        (folder / "callee.py").write_text(f"{HEAD}@compiled\ndef inner(x):\n    return x + {added}")
        (folder / "numbers.py").write_text(f"FACTOR = {factor}")
        for name in [name for name in sys.modules if name.partition(".")[0] == "loops"]:
            del sys.modules[name]
        compiled._source.cache_clear()
        importlib.invalidate_caches()
        return importlib.import_module("loops.caller").outer

    return load


def test_an_upgrade_of_a_callee_or_a_constant_is_never_hidden_by_the_cache(install):
    assert install(1, 10)(1) == 20
    same = install(1, 10)
    assert (same(1), len(same.stats.cache_hits)) == (20, 1)
    assert install(2, 10)(1) == 30
    assert install(2, 100)(1) == 300


def test_a_cache_that_cannot_be_written_is_named_with_its_remedy(install, monkeypatch):
    def refuse(self):
        raise PermissionError

    monkeypatch.setattr("numba.core.caching._CacheLocator.ensure_cache_path", refuse)
    compiled._say_that_nothing_is_kept.cache_clear()
    with pytest.warns(epikol.EpikolWarning, match="NUMBA_CACHE_DIR") as said:
        assert install(1, 10)(1) == 20
    assert len(said) == 1
