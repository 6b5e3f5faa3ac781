"""What the experiments share: studies, draws, fits and error measures."""

import warnings
from collections.abc import Mapping

import numpy as np

from epikol._api.emulator import Emulator
from epikol._api.fit import fit
from epikol._campaigns.design import design
from epikol._campaigns.simulate import simulate
from epikol._campaigns.study import Study, read_study
from epikol._data.errors import EpikolWarning
from epikol._data.model import Model
from epikol._data.prediction import Prediction
from epikol._data.runs import Runs
from epikol._data.scores import score
from epikol._data.types import Array
from epikol._plans.optimize import optimize
from epikol._plans.plan import InfeasibleError, Plan
from epikol._plans.problem.definition import Problem

EMULATORS = ("map", "derivative", "auto")
LABELS = {"map": "KOL-m", "derivative": "KOL-∂", "network": "NN-ModL"}
MEASURES = ["stacked", "p_err"]
TEST_SEED, VALIDATION_SEED = 1000, 1001  # training sets take the seeds from 0
# The fast epidemic of the two control problems: one case among 2,001 people.
FAST_SIR = {"kind": "sir", "r0": 2.0, "gamma": 5.0, "i0": 1 / 2001}


def study_of(simulator: Mapping[str, object], end: float, step: float, **control: object) -> Study:
    """A study of one control `u`, from 0 to 1 in the four families unless `control` differs."""
    return read_study(
        {
            "simulator": dict(simulator),
            "time": {"end": end, "step": step},
            "controls": {"u": {"min": 0.0, "max": 1.0, **control}},
        }
    )


def draw(study: Study, runs: int, seed: int) -> Runs:
    """Runs of the study's families alone: the paper adds no corners."""
    return simulate(study, scenarios=design(study, runs, seed, corners=False, pauses=False))


def errors(predicted: Array, actual: Runs) -> dict[str, float | None]:
    """Both error measures, for curves of shape (runs, outputs, times)."""
    curves = dict(zip(actual.outputs, np.moveaxis(predicted, 1, 0), strict=True))
    scores = score("", Prediction(actual.scenarios, curves, curves, curves, 0.9), actual)
    return {"stacked": scores.stacked, "p_err": scores.p_err}


def fit_quietly(runs: Runs, method: str) -> Emulator:
    """Warnings stay in the emulator, and go into the tables: there would be hundreds."""
    with warnings.catch_warnings(action="ignore", category=EpikolWarning):
        return fit(runs, method)


def best_plan(model: Model, problem: Problem) -> Plan:
    """The best plan or the nearest attempt, with the warnings kept in it."""
    with warnings.catch_warnings(action="ignore", category=EpikolWarning):
        try:
            return optimize(model, problem)
        except InfeasibleError as error:
            return error.plan


def notices(plan: Plan) -> str:
    """What a user would have been warned of, on fitting and on planning."""
    of_fit = plan.model.warnings if isinstance(plan.model, Emulator) else ()
    return " ".join(dict.fromkeys((*of_fit, *plan.warnings)))


def label(method: str) -> str:
    """What the paper calls a method."""
    return LABELS.get(method, method)
