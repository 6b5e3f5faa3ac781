"""The policy that watches nothing."""

from epikol._data.types import Array


def schedule(index: int, seen: Array, scheduled: Array) -> Array:
    """A control without a rule keeps to its scenario's levels, and so does any before its rule."""
    return scheduled
