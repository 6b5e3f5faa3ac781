"""Writing a model, and opening one of any released format."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from epikol._data.checks import check_path
from epikol._data.errors import InputError, quoted
from epikol._data.runs import Runs
from epikol._files.atomic import PathLike
from epikol._fitting.mechanism import Mechanism
from epikol._forecasts.places import PlaceModels
from epikol._forecasts.world import World
from epikol._storage import format_1, format_2, format_2_today, format_3, format_4, format_5
from epikol._storage.archive import read_tree, write_tree
from epikol._storage.checks import checks_of, passes
from epikol._storage.schema import from_records, to_records

FORMAT_VERSION = 6
# Each takes the parts of a file of one format to those of the next.
_MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {
    1: format_1.upgrade,
    2: format_2.upgrade,
    3: format_3.upgrade,
    4: format_4.upgrade,
    5: format_5.upgrade,
}


def write_model(world: World, path: PathLike, places: PlaceModels | None = None) -> None:
    """Write the model, with a few scenarios and what it predicts of them."""
    parts: dict[str, Any] = {
        "emulator": world.base,
        "assumption": world.assumption,
        "today": world.today,
    }
    parts["places"] = places
    write_tree(FORMAT_VERSION, to_records(parts | {"checks": checks_of(world)}), path)


def read_model(path: PathLike) -> tuple[World, PlaceModels | None]:
    """The model, once it has shown that it predicts what it did when it was written."""
    with _opened(path) as records:
        parts = from_records(records)
        if not isinstance(surrogate := parts["emulator"], Mechanism):
            raise TypeError("the file holds no emulator")
        world = format_2_today.with_state(World(surrogate, parts["assumption"], parts["today"]))
        if not passes(world, parts["checks"]):
            raise InputError(
                f"{path}: this model no longer predicts what it did when it was written, so the "
                f"file is damaged or this epikol misreads it. Use epikol {surrogate.version}, or "
                f"fit it again from the runs inside it: epikol fit {quoted(path)} --out new.epikol"
            )
        return world, parts["places"]


def read_runs_inside(path: PathLike) -> Runs:
    """The runs that a model learned from, whatever has become of the rest."""
    with _opened(path) as parts:
        if not isinstance(runs := from_records(parts["emulator"].fields["runs"]), Runs):
            raise TypeError("the file holds no runs")
        return runs


@contextmanager
def _opened(path: PathLike) -> Iterator[dict[str, Any]]:
    """The parts of the file in the current format. Within this, any failure is the file's."""
    check_path(path, "The model")
    try:
        version, parts = read_tree(path, FORMAT_VERSION)
        for older in range(version, FORMAT_VERSION):
            parts = _MIGRATIONS[older](parts)
        yield parts
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    except MemoryError:
        raise
    except Exception as error:  # a damaged archive or record can fail in any way
        if isinstance(error, InputError) and str(error).startswith(f"{path}: "):
            raise
        raise InputError(
            f"{path}: this model file is cut short or damaged. Copy it again, or fit it again."
        ) from error
