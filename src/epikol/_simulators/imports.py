"""The files of Python code that a simulator depends on, found without running any of it."""

import os
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from modulefinder import ModuleFinder
from pathlib import Path

from epikol._data.errors import InputError


def module_files(spec: ModuleSpec, folders: Sequence[Path]) -> dict[str, Path]:
    """A whole package, or a lone module with what it imports from these folders."""
    if spec.submodule_search_locations is None:
        return with_imports(Path(str(spec.origin)), folders)
    return {
        file.relative_to(Path(root).parent).as_posix(): file
        for root in spec.submodule_search_locations
        for file in sorted(Path(root).rglob("*.py"))
    }


def with_imports(file: Path, folders: Sequence[Path]) -> dict[str, Path]:
    """The file and what it imports from these folders."""
    finder = ModuleFinder([str(folder) for folder in folders])
    try:
        finder.run_script(str(file))
    except SyntaxError as error:
        raise InputError(
            f"{error.filename}, line {error.lineno}: {error.msg}. Correct that line."
        ) from None
    except (AttributeError, ImportError, OSError, ValueError):
        pass  # The finder stumbles on folders without __init__.py; keep what it has found.
    files = [file, *(getattr(module, "__file__", None) for module in finder.modules.values())]
    return {Path(os.path.relpath(f, file.parent)).as_posix(): Path(f) for f in files if f}
