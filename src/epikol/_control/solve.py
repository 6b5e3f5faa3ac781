"""Solving one problem on one model."""

from epikol._campaigns.study import Study
from epikol._control.judge import Judge
from epikol._control.outcome import uncovered
from epikol._control.problem import Problem
from epikol._control.search import Search
from epikol._data.checks import check_whole
from epikol._data.errors import InputError
from epikol._data.model import Model
from epikol._data.types import Array

_DRAWS = 1000
_SIMULATED_DRAWS = 50  # each is a run of the simulator


def judge_for(model: Model, problem: Problem, seed: int) -> Judge:
    """The problem, checked against the model."""
    if not all(hasattr(model, name) for name in ("domain", "mean", "sample", "predict")):
        raise InputError(
            "The model must be an emulator or a study. Get one from epikol.fit, epikol.load or "
            "epikol.read_study."
        )
    check_whole(seed, "seed", 0)
    return Judge(model, problem, _SIMULATED_DRAWS if isinstance(model, Study) else _DRAWS, seed)


def solve(judge: Judge, hints: Array | None = None) -> tuple[Array, tuple[str, ...]]:
    """The best point, and any reason to doubt the search."""
    search = Search(judge)
    point, doubts = search.run(hints), uncovered(judge)
    if search.rough:
        doubts += (
            "The model's outputs jump about when a control changes a little, so a better plan may "
            "have been missed. If it is a random simulator, fit an emulator and solve on that.",
        )
    return point, doubts
