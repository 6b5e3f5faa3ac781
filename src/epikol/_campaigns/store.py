"""The SQLite file that keeps each run as it finishes. docs/simulators.md describes the format."""

import errno
import json
import os
import sqlite3
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from epikol._campaigns.tasks import Outcome, Task
from epikol._data.errors import EpikolError, InputError, counted, listing
from epikol._files.atomic import PathLike, check_writable

FORMAT = 1
_APPLICATION = int.from_bytes(b"EPKL", "big")
_WAIT_SECONDS = 5.0
# A store goes on with the design that it began with. The first has no mark, the second brought
# pauses, and the third controls that wander.
_DESIGN, _NEWEST_DESIGN = "design", 3
_SCHEMA = (
    f"PRAGMA application_id = {_APPLICATION}",
    f"PRAGMA user_version = {FORMAT}",
    "CREATE TABLE study (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    """CREATE TABLE runs (
        digest TEXT NOT NULL, seed INTEGER NOT NULL, run TEXT NOT NULL, replicate INTEGER NOT NULL,
        scenario TEXT NOT NULL, outputs TEXT, error TEXT, details TEXT, seconds REAL NOT NULL,
        PRIMARY KEY (digest, seed)
    )""",
)


class Store:
    """The runs of one study, by their scenario's digest and their seed."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def get(self, task: Task) -> Outcome | None:
        """What became of this run, if it has been tried."""
        row = self._database.execute(
            "SELECT outputs, error, details, seconds FROM runs WHERE digest = ? AND seed = ?",
            (task.digest, task.seed),
        ).fetchone()
        if row is None:
            return None
        if row[0] is None:
            return Outcome(None, *row[1:])
        outputs = {name: np.array(v, dtype=float) for name, v in json.loads(row[0]).items()}
        return Outcome(outputs, seconds=row[3])

    def put(self, task: Task, outcome: Outcome) -> None:
        """Keep a run. It is on disk when this returns."""
        result = (
            (_json(outcome.outputs), None, None)
            if outcome.outputs
            else (None, outcome.error, outcome.details)
        )
        labels = (task.digest, task.seed, str(task.name), task.replicate)
        self._database.execute(
            "INSERT OR REPLACE INTO runs VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (*labels, _json(task.scenario), *result, outcome.seconds),
        )


def _json(columns: Mapping[str, Any]) -> str:
    return json.dumps(
        {k: np.asarray(v).tolist() for k, v in columns.items()}, separators=(",", ":")
    )


@contextmanager
def open_store(path: PathLike | None, identity: Mapping[str, Any]) -> Iterator[Store | None]:
    """The store at `path`, if any, for this campaign alone. It must hold no other study."""
    if path is None:
        yield None
        return
    check_writable(path)
    try:
        # An absolute path, since SQLite gives some relative names a meaning of their own.
        connection = sqlite3.connect(
            Path(path).absolute(), timeout=_WAIT_SECONDS, isolation_level=None
        )
        with closing(connection) as database:
            database.execute("PRAGMA synchronous = FULL")
            database.execute("BEGIN EXCLUSIVE")
            # The lock now lasts until the file is closed or the process dies.
            database.execute("PRAGMA locking_mode = EXCLUSIVE")
            _check_format(database, path)
            _check_study(database, path, identity)
            database.execute("COMMIT")
            try:
                yield Store(database)
            except EpikolError:
                if not database.execute("SELECT 1 FROM runs").fetchone():
                    with suppress(OSError):  # A mistake in the study leaves no empty store.
                        Path(path).unlink()
                raise
    except sqlite3.Error as error:
        raise _explain(error, path) from None


def design_version(path: PathLike | None) -> int:
    """That of the runs in this store; the newest if there are none."""
    if not isinstance(path, str | os.PathLike) or not Path(path).is_file():
        return _NEWEST_DESIGN
    try:
        with closing(sqlite3.connect(Path(path).absolute(), timeout=_WAIT_SECONDS)) as database:
            runs = database.execute("SELECT 1 FROM runs WHERE error IS NULL").fetchone()
            query = "SELECT CAST(value AS INTEGER) FROM study WHERE key = ?"
            mark = database.execute(query, (_DESIGN,)).fetchone() or (1,)
    except sqlite3.Error as error:
        if getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY:
            raise _explain(error, path) from None
        return _NEWEST_DESIGN  # opening it for the campaign says what is wrong
    return int(mark[0]) if runs else _NEWEST_DESIGN


def _check_format(database: sqlite3.Connection, path: PathLike) -> None:
    application, version, tables = (
        database.execute(query).fetchone()[0]
        for query in (
            "PRAGMA application_id",
            "PRAGMA user_version",
            "SELECT count(*) FROM sqlite_master",
        )
    )
    if not (application or tables):
        for statement in _SCHEMA:
            database.execute(statement)
    elif application != _APPLICATION:
        raise InputError(f"{path}: this is no store of epikol's. Name another with --store.")
    elif version > FORMAT:
        raise InputError(
            f"{path}: this store has format {version}, and this epikol reads up to {FORMAT}. "
            "Upgrade epikol."
        )


def _check_study(database: sqlite3.Connection, path: PathLike, identity: Mapping[str, Any]) -> None:
    now = {key: json.dumps(value, sort_keys=True) for key, value in identity.items()}
    then = dict(database.execute("SELECT key, value FROM study WHERE key != ?", (_DESIGN,)))
    changed = sorted(key for key in now.keys() | then.keys() if now.get(key) != then.get(key))
    (kept,) = database.execute("SELECT count(*) FROM runs WHERE error IS NULL").fetchone()
    mark = _DESIGN, str(_NEWEST_DESIGN)
    if not changed:
        if not kept:
            database.execute("INSERT OR REPLACE INTO study VALUES (?, ?)", mark)
        return
    if kept:
        raise InputError(
            f"{path}: the study has changed in {listing(changed)} since the "
            f"{counted(kept, 'run')} in this store. Undo the change to go on with them. To start "
            "afresh, choose another --out or --store, or delete this file."
        )
    database.execute("DELETE FROM runs")
    database.execute("DELETE FROM study")
    database.executemany("INSERT INTO study VALUES (?, ?)", [*now.items(), mark])


def _explain(error: sqlite3.Error, path: PathLike) -> EpikolError:
    exact = getattr(error, "sqlite_errorcode", 0)
    code = exact & 0xFF
    unlockable = exact in (sqlite3.SQLITE_IOERR_LOCK, sqlite3.SQLITE_IOERR_RDLOCK)
    if unlockable or (code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_IOERR) and _lacks_locks(path)):
        return EpikolError(
            f"{path}: this file system does not lock files, which a store needs. Name a store on "
            "another, such as the machine's own disk, with --store. To resume, copy this one there."
        )
    if code == sqlite3.SQLITE_BUSY:
        return EpikolError(
            f"{path}: another campaign is using this store. Wait for it to end, or choose another "
            "--out or --store."
        )
    if code in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT):
        return InputError(
            f"{path}: this is no store of epikol's, or it is damaged. Restore it, or name another "
            "with --store."
        )
    return EpikolError(
        f"{path}: could not be written ({error}). The runs stored so far are safe. Make room on "
        "the disk, or allow writing, then start again to resume."
    )


def _lacks_locks(path: PathLike) -> bool:
    """SQLite reports ENOLCK as it does another process's lock, so try one on a file of our own."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        with tempfile.TemporaryFile(dir=Path(path).resolve().parent) as file:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)
    return False
