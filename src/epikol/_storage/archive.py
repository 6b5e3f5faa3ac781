"""A model file as a tree: a ZIP archive of `model.json` and the `.npy` arrays that it names."""

import io
import json
import math
import os
import zipfile
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from epikol._data.errors import InputError
from epikol._files import limits
from epikol._files.atomic import PathLike, atomic_write

_FORMAT = "epikol model"
_MANIFEST = "model.json"
_COMPRESS_BELOW = 1 << 23  # bytes; compressing more would take longer than the fit
_LEVEL = 3  # of compression: the usual level takes twice as long, to save a fiftieth

Fields: TypeAlias = dict[str, Any]


class Record(NamedTuple):
    """A part of a model, under the format's names."""

    name: str
    fields: Fields


def rewritten(value: Any, changes: Mapping[str, Callable[[Fields], Record]]) -> Any:
    """A tree whose records of these names are changed, each after the records inside it."""
    if isinstance(value, Record):
        own = rewritten(value.fields, changes)
        return changes[value.name](own) if value.name in changes else Record(value.name, own)
    if isinstance(value, Mapping):
        return {key: rewritten(item, changes) for key, item in value.items()}
    return tuple(rewritten(item, changes) for item in value) if isinstance(value, tuple) else value


def write_tree(version: int, parts: Mapping[str, Any], path: PathLike) -> None:
    """Write records, arrays and plain values. The same parts give the same bytes."""
    arrays: dict[int, tuple[str, NDArray[Any]]] = {}

    def store(array: NDArray[Any]) -> str:
        return arrays.setdefault(id(array), (f"arrays/{len(arrays)}.npy", array))[0]

    manifest = {"format": _FORMAT, "format_version": version}
    manifest |= {key: _to_json(part, store) for key, part in parts.items()}
    packed = zipfile.ZIP_DEFLATED, _LEVEL
    with atomic_write(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.values():
            if array.nbytes < _COMPRESS_BELOW:
                npy.write_array(data := io.BytesIO(), array, version=(1, 0), allow_pickle=False)
                archive.writestr(zipfile.ZipInfo(name), data.getvalue(), *packed)
                continue
            with archive.open(zipfile.ZipInfo(name), "w", force_zip64=True) as out:
                npy.write_array(out, array, version=(1, 0), allow_pickle=False)
        archive.writestr(zipfile.ZipInfo(_MANIFEST), json.dumps(manifest), *packed)


def read_tree(path: PathLike, newest: int) -> tuple[int, dict[str, Any]]:
    """The format version, which may be at most `newest`, and the parts."""
    foreign = InputError(f"{path}: this is not an epikol model file. Make one with `epikol fit`.")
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
            if not isinstance(manifest, dict) or manifest.pop("format", None) != _FORMAT:
                raise foreign
            if (version := manifest.pop("format_version")) > newest:
                raise InputError(
                    f"{path}: this model file has format version {version}, newer than this "
                    f"epikol reads ({newest}). Upgrade epikol."
                )
            fetch = cache(lambda name: _read_array(archive, name))
            return version, {key: _from_json(part, fetch) for key, part in manifest.items()}


def is_model_file(path: PathLike) -> bool:
    """Whether a file is meant as one, by its name or by its content."""
    if str(path).lower().endswith(".epikol"):
        return True
    if not (os.path.isfile(path) and zipfile.is_zipfile(path)):
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return _MANIFEST in archive.namelist()
    except zipfile.BadZipFile:
        return False


def _to_json(value: Any, store: Callable[[NDArray[Any]], str]) -> Any:
    if isinstance(value, Record):
        fields = {key: _to_json(item, store) for key, item in value.fields.items()}
        return {"record": value.name, "fields": fields}
    if isinstance(value, np.ndarray) and value.size and value.strides[:1] == (0,):
        return {"rows": len(value), "each": _to_json(value[:1].copy(), store)}
    if isinstance(value, np.ndarray):
        return {"text": value.tolist()} if value.dtype.kind == "U" else {"array": store(value)}
    if isinstance(value, tuple):
        return [_to_json(item, store) for item in value]
    if isinstance(value, Mapping):
        return {"mapping": {key: _to_json(item, store) for key, item in value.items()}}
    return value.item() if isinstance(value, np.generic) else value


def _from_json(value: Any, fetch: Callable[[str], NDArray[Any]]) -> Any:
    if isinstance(value, list):
        return tuple(_from_json(item, fetch) for item in value)
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return fetch(value["array"])
    if "each" in value:
        each = _from_json(value["each"], fetch)
        return np.broadcast_to(each, (value["rows"], *each.shape[1:]))
    if "text" in value:
        return np.array(value["text"], dtype=str)
    if "mapping" in value:
        return {key: _from_json(item, fetch) for key, item in value["mapping"].items()}
    fields = {key: _from_json(item, fetch) for key, item in value["fields"].items()}
    return Record(value["record"], fields)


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
