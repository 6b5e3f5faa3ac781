"""What readers call a model's inputs and outputs."""

from collections.abc import Mapping

from epikol._data.domain import Domain
from epikol._data.errors import InputError, suggestion


def checked_labels(labels: Mapping[str, str] | None, domain: Domain) -> dict[str, str]:
    """The user's labels by name. Give the domain that still has any assumed covariates."""
    if not isinstance(labels, Mapping | None):
        raise InputError('Give the labels by name, as in {"beds": "Hospital beds in use"}.')
    known = (*domain.outputs, *domain.inputs, domain.layout.time)
    for name, text in (labels or {}).items():
        if name not in known:
            hint = suggestion(str(name), known)
            raise InputError(f"There is nothing called {name!r} to label. {hint}")
        if not isinstance(text, str) or not text.strip():
            raise InputError(f"The label of {name!r} is empty, or is not text. Give some words.")
    return dict(labels or {})
