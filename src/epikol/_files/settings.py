"""TOML files, checked against pydantic models."""

import json
import re
import tomllib
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from epikol._data.errors import InputError, suggestion
from epikol._files.atomic import PathLike
from epikol._files.decode import read_settings_text


class Section(BaseModel):
    """A table of a TOML file. An unknown key is an error that suggests the nearest known one."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in values if isinstance(values, Mapping) else ():
            if key not in known:
                raise ValueError(f"unknown key {key!r}. {suggestion(key, known)}")
        return values


_Section = TypeVar("_Section", bound=Section)


def read_toml(path: PathLike) -> dict[str, Any]:
    """The file's tables."""
    text = read_settings_text(path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: this is not valid TOML: {error}. Correct that line.") from None


def validate(
    section: type[_Section], values: object, source: object, within: Sequence[str] = ()
) -> _Section:
    """The section that `values` describe; `source` and `within` place them in an error."""
    try:
        return section.model_validate(values)
    except ValidationError as errors:
        keys, problem = _first_problem(errors, within)
    raise InputError(f"{source}, at {keys}: {problem}" if keys else f"{source}: {problem}")


def nested(section: type[_Section], values: object) -> _Section:
    """The same inside a validator, for a key that may hold either a table or a single value."""
    try:
        return section.model_validate(values)
    except ValidationError as errors:
        keys, problem = _first_problem(errors)
    raise ValueError(f"at {keys} {problem}" if keys else problem)


def _first_problem(errors: ValidationError, within: Sequence[str] = ()) -> tuple[str, str]:
    """Its keys, and what is wrong there."""
    error = errors.errors()[0]
    parts = [*within, *(f"#{key + 1}" if isinstance(key, int) else key for key in error["loc"])]
    keys = ".".join(parts).replace(".#", " #")
    if error["type"] == "missing":
        return keys, "this is missing. Add it."
    if error["type"] == "value_error":
        return keys, str(error["ctx"]["error"])
    wanted = "a table" if error["type"] in ("model_type", "dict_type") else error["msg"]
    wanted = wanted.removeprefix("Input should be ")
    return keys, f"{error['input']!r} is not allowed. Make it {wanted}."


def toml_key(name: str) -> str:
    """A name as a key in a setup."""
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)


def plain(value: Any) -> Any:
    """What code may pass, in the types that a TOML file gives."""
    if isinstance(value, Section):
        value = {key: item for key, item in value if key in value.model_fields_set}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim):
        return [plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value
