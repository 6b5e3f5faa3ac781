"""The model file: a ZIP archive of `model.json` and the `.npy` arrays that it names."""

import json
import math
import os
import zipfile
from functools import cache
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from epikol._data.checks import check_path
from epikol._data.errors import InputError
from epikol._emulators.emulator import Emulator
from epikol._emulators.records import from_json, to_json
from epikol._tables import limits
from epikol._tables.atomic import PathLike, atomic_write

FORMAT = "epikol model"
FORMAT_VERSION = 1
_MANIFEST = "model.json"
_COMPRESS_BELOW = 1 << 23  # bytes; compressing more would take longer than the fit


def save(emulator: Emulator, path: PathLike) -> None:
    """Write the emulator. The same emulator gives the same bytes."""
    names: dict[int, str] = {}

    def entry(name: str, size: int) -> zipfile.ZipInfo:
        info = zipfile.ZipInfo(name)
        info.compress_type = zipfile.ZIP_DEFLATED if size < _COMPRESS_BELOW else zipfile.ZIP_STORED
        return info

    def store(array: NDArray[Any]) -> str:
        if id(array) not in names:
            names[id(array)] = f"arrays/{len(names)}.npy"
            with archive.open(entry(names[id(array)], array.nbytes), "w", force_zip64=True) as out:
                npy.write_array(out, array, version=(1, 0), allow_pickle=False)
        return names[id(array)]

    with atomic_write(path) as file, zipfile.ZipFile(file, "w") as archive:
        content = to_json(emulator, store)
        manifest = {"format": FORMAT, "format_version": FORMAT_VERSION, "emulator": content}
        archive.writestr(entry(_MANIFEST, 0), json.dumps(manifest))


def load(path: PathLike) -> Emulator:
    """Open a model file. It holds only numbers and text, so opening one runs no code."""
    check_path(path, "The model")
    foreign = InputError(f"{path}: this is not an epikol model file. Make one with `epikol fit`.")
    try:
        with open(path, "rb") as file:
            if file.read(2) != b"PK":
                raise foreign
            with zipfile.ZipFile(file) as archive:
                if _MANIFEST not in archive.namelist():
                    raise foreign
                limits.check_archive(archive, os.fstat(file.fileno()).st_size, limits.MODEL, path)
                size = archive.getinfo(_MANIFEST).file_size
                limits.MODEL_TEXT.check(size, path)
                with archive.open(_MANIFEST) as text:
                    manifest = json.loads(text.read(size))  # no more, even if the size is a lie
                if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
                    raise foreign
                _check_version(manifest["format_version"], path)
                fetch = cache(lambda name: _read_array(archive, name))
                return _tried(from_json(manifest["emulator"], fetch))
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    except Exception as error:  # a damaged archive or record can fail in any way
        if isinstance(error, InputError) and str(error).startswith(f"{path}: "):
            raise
        raise InputError(
            f"{path}: this model file is cut short or damaged. Copy it again, or fit it again."
        ) from error


def _check_version(version: int, path: PathLike) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: this model file has format version {version}, newer than this epikol reads "
            f"({FORMAT_VERSION}). Upgrade epikol."
        )


def _read_array(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    with archive.open(name) as file:
        npy.read_magic(file)
        shape, _, dtype = npy.read_array_header_1_0(file)
        size = file.tell() + math.prod(shape) * dtype.itemsize
        if dtype.kind not in "fib" or size != archive.getinfo(name).file_size:
            raise ValueError(f"{name} is not the array that its header describes")
        file.seek(0)
        array: NDArray[Any] = npy.read_array(file, allow_pickle=False)
    return array


def _tried(emulator: object) -> Emulator:
    """The emulator, once it has shown that its parts fit together."""
    if not isinstance(emulator, Emulator):
        raise TypeError("the file holds no emulator")
    prediction = emulator._predict(emulator.runs.scenarios.take(slice(1)), 0.9)
    for values in prediction.outputs.values():
        if values.shape != (1, len(emulator.domain.time)) or not np.isfinite(values).all():
            raise ValueError("the emulator predicts no curve")
    return emulator
