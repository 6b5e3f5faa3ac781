"""Format 1, frozen: its records as those of format 2.

Format 1 left some numbers in the code. They are written out here, and must never change. Nothing
here may depend on a live class, and only `model.py` imports this.
"""

from typing import Any

import numpy as np

from epikol._storage.archive import Record

_NAMES = {
    "Clock": "clock",
    "Layout": "layout",
    "Domain": "domain",
    "Scenarios": "scenarios",
    "Runs": "runs",
    "Emulator": "emulator",
    "Options": "options",
    "Fitted": "fit",
    "Inputs": "scaled inputs",
    "Invariants": "invariants",
    "Bands": "error bank",
    "Spread": "error spread",
    "Novelty": "coverage",
    "Expansion": "kernel expansion",
    "WholeCurve": "whole curve",
    "SquareRoots": "square roots",
    "Differences": "differences",
    "Ensemble": "average",
    "History": "history",
    "Step": "kernel step",
    "Start": "first values",
    "Basis": "step basis",
    "Levels": "step levels",
    "Recipe": "step memory",
    "Linear": "linear kernel",
    "RBF": "rbf kernel",
    "Matern": "matern kernel",
    "RationalQuadratic": "rational quadratic kernel",
    "NTK": "neural tangent kernel",
}
_FIELDS = {
    "_options": "options",
    "_fitted": "fit",
    "_bands": "bands",
    "_novelty": "coverage",
    "_invariants": "invariants",
    "recipe": "memory",
    "conditions": "modifiers",
    "carriers": "regressors",
}
_CONSTANTS: dict[str, dict[str, Any]] = {
    "Bands": {"widening": 2.0, "guessing": 0.6},
    "Novelty": {"slack": 0.02, "gap": 0.25, "beyond_rate": 2.0, "odd_rate": 0.25, "margin": 0.1},
    "Domain": {"today": None},
    "Scenarios": {"rules": ()},
    "Fitted": {"chance": None, "members": None},
    "History": {"knots": 16},
    "Start": {"control_weight": 0.25},
    "Recipe": {"fading": 0.5},
}


def upgrade(parts: dict[str, Any]) -> dict[str, Any]:
    """The parts of a file of format 1, as format 2 has them. It carried no checks."""
    outputs = parts["emulator"].fields["runs"].fields["outputs"]
    times = next(iter(outputs.values())).shape[1]

    def convert(value: Any) -> Any:
        if isinstance(value, Record):
            own = {_FIELDS.get(key, key): convert(item) for key, item in value.fields.items()}
            own |= _CONSTANTS.get(value.name, {}) | _derived(value.name, own, len(outputs), times)
            return Record(_NAMES[value.name], own)
        return tuple(map(convert, value)) if isinstance(value, tuple) else value

    nothing = Record("assumption", {"known": {}, "draws": {}, "words": {}})
    return {
        "emulator": convert(parts["emulator"]),
        "assumption": nothing,
        "today": None,
        "checks": None,
    }


def _derived(name: str, own: dict[str, Any], outputs: int, times: int) -> dict[str, Any]:
    def rates(count: int, longest: float) -> Any:
        return 1 / np.geomspace(min(2, 1 + times / 50), max(2, longest * times), count)

    if name == "Bands":
        size = own["sizes"]
        scale = {"origin": 0 * size, "size": size, "power": np.full_like(size, 0.5)}
        return {"scale": Record("error scale", scale)}
    if name == "Ensemble":
        scaling = {"domain": own["domain"], "logarithms": (), "margin": 0.1}
        return {"scaling": Record("input scaling", scaling)}
    if name == "Invariants":
        none = np.zeros(outputs, dtype=np.intp)
        return {"quanta": 0.0 * none, "levers": none - 1, "lags": none, "offs": 0.0 * none}
    if name == "Spread":
        lag = max(1, times // 30)
        return {"lag": lag, "slope": times / lag / 5}
    if name == "History":
        return {"balance": 3 * own["balance"]}
    if name == "Recipe":
        return {
            "level": min(1, 2 / np.sqrt(outputs)),
            "trend_rates": rates(3, 0.12)[3 - own["trends"] :],
            "delay_rates": rates(5, 0.13)[: own["delays"]],
            "fading_rates": rates(3, 0.12) if own["trends"] else np.empty(0),
        }
    return {}
