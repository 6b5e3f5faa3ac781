"""Learn how intervention schedules map to epidemic curves, and find the best plan."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from epikol._version import __version__

if TYPE_CHECKING:
    from epikol import kernels
    from epikol._analysis.compare import compare
    from epikol._analysis.sensitivity import sensitivity
    from epikol._api.backtest import backtest
    from epikol._api.builtin import builtin
    from epikol._api.calibrate import calibrate
    from epikol._api.combine import combine
    from epikol._api.emulator import Emulator
    from epikol._api.evaluate import evaluate
    from epikol._api.fit import fit
    from epikol._api.hubs import to_hubverse
    from epikol._api.today import load
    from epikol._campaigns.simulate import simulate
    from epikol._campaigns.study import Study, read_study
    from epikol._data.errors import EpikolError, EpikolWarning, InputError
    from epikol._data.prediction import Prediction
    from epikol._data.runs import Runs
    from epikol._data.scenarios import Scenarios
    from epikol._data.scores import Scores
    from epikol._follow.week import follow
    from epikol._plans.information import value_of_information
    from epikol._plans.optimize import optimize
    from epikol._plans.plan import InfeasibleError, Plan
    from epikol._plans.problem.definition import Problem
    from epikol._plans.trade_off import trade_off
    from epikol._scoring.score import score
    from epikol._tables.roles.runs import read_runs
    from epikol._views.explore import explore
    from epikol._views.plot import plot
    from epikol._views.report import report

# Names are imported on first use, so that `epikol --help` does not wait for NumPy and pandas.
_HOMES = {
    "Emulator": "_api.emulator",
    "EpikolError": "_data.errors",
    "EpikolWarning": "_data.errors",
    "InfeasibleError": "_plans.plan",
    "InputError": "_data.errors",
    "Plan": "_plans.plan",
    "Prediction": "_data.prediction",
    "Problem": "_plans.problem.definition",
    "Runs": "_data.runs",
    "Scenarios": "_data.scenarios",
    "Scores": "_data.scores",
    "Study": "_campaigns.study",
    "backtest": "_api.backtest",
    "builtin": "_api.builtin",
    "calibrate": "_api.calibrate",
    "combine": "_api.combine",
    "compare": "_analysis.compare",
    "sensitivity": "_analysis.sensitivity",
    "evaluate": "_api.evaluate",
    "explore": "_views.explore",
    "fit": "_api.fit",
    "follow": "_follow.week",
    "load": "_api.today",
    "optimize": "_plans.optimize",
    "plot": "_views.plot",
    "read_runs": "_tables.roles.runs",
    "read_study": "_campaigns.study",
    "report": "_views.report",
    "score": "_scoring.score",
    "simulate": "_campaigns.simulate",
    "to_hubverse": "_api.hubs",
    "trade_off": "_plans.trade_off",
    "value_of_information": "_plans.information",
}

__all__ = [
    "Emulator",
    "EpikolError",
    "EpikolWarning",
    "InfeasibleError",
    "InputError",
    "Plan",
    "Prediction",
    "Problem",
    "Runs",
    "Scenarios",
    "Scores",
    "Study",
    "__version__",
    "backtest",
    "builtin",
    "calibrate",
    "combine",
    "compare",
    "evaluate",
    "explore",
    "fit",
    "follow",
    "kernels",
    "load",
    "optimize",
    "plot",
    "read_runs",
    "read_study",
    "report",
    "score",
    "sensitivity",
    "simulate",
    "to_hubverse",
    "trade_off",
    "value_of_information",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "kernels":
            return _import_module("epikol.kernels")
        if name not in _HOMES:
            raise AttributeError(f"module 'epikol' has no attribute {name!r}")
        return getattr(_import_module(f"epikol.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
