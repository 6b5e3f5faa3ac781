"""Kernels by name, as `--kernel` takes them: `matern:nu=2.5,length_scale=3`."""

import re
from dataclasses import fields
from typing import Any

from epikol._data.errors import InputError, suggestion
from epikol.kernels._base import Kernel
from epikol.kernels._linear import Linear
from epikol.kernels._ntk import NTK
from epikol.kernels._stationary import RBF, Matern, RationalQuadratic

KERNELS: dict[str, Any] = {
    "linear": Linear,
    "rbf": RBF,
    "matern": Matern,
    "rational_quadratic": RationalQuadratic,
    "ntk": NTK,
}


def parse_kernel(spec: str) -> Kernel:
    """The kernel that `name`, `name:key=value,...` or `name(key=value, ...)` describes."""
    name, *rest = re.split(r"[:(]", spec.strip().lower().removesuffix(")"), maxsplit=1)
    name = name.strip().replace("-", "_").replace("é", "e")
    if name not in KERNELS:
        raise InputError(
            f"Kernel {spec!r}: there is no kernel {name!r}. {suggestion(name, KERNELS)}"
        )
    defaults = {field.name: field.default for field in fields(KERNELS[name])}
    parameters = {}
    for item in filter(str.strip, "".join(rest).split(",")):
        key, _, text = (part.strip(" '\"") for part in item.partition("="))
        if key not in defaults:
            hint = suggestion(key, defaults) if defaults else "It takes none."
            raise InputError(
                f"Kernel {spec!r}: {name} has no parameter {key!r}. {hint} "
                "Write a kernel like 'matern:nu=2.5,length_scale=3'."
            )
        kind: Any = type(defaults[key])
        try:
            parameters[key] = kind(text)
        except ValueError:
            raise InputError(
                f"Kernel {spec!r}: {text!r} is no value for {key}. "
                f"Write it like {key}={defaults[key]}."
            ) from None
    kernel: Kernel = KERNELS[name](**parameters)
    return kernel
