"""What the page opens with: a model's usual inputs, a problem's, or a plan."""

import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from epikol._api.emulator import Emulator, mechanism_of, world_of
from epikol._api.labels import relabelled
from epikol._api.rewind import rewound
from epikol._api.today import Calibrated, ManyPlaces, OfToday, emulator_of, worlds_of
from epikol._data.domain import first_free
from epikol._data.errors import EpikolWarning, InputError, warn
from epikol._data.labels import LabelSource
from epikol._forecasts.asked import for_place
from epikol._forecasts.world import World
from epikol._plans.plan import Plan
from epikol._plans.problem.definition import Problem, ProblemSource, read_problem
from epikol._plans.search.solve import objective_for
from epikol._views.explore.meeting import Meeting
from epikol._views.explore.planned import PlanSource, check_assumed, found_plan, planned
from epikol._views.explore.scenario import Scenario, case_of
from epikol._views.explore.usual import usual_scenario
from epikol._views.place import PlaceView
from epikol._views.report.request import UNSEEN
from epikol._wording.sentences import reading_note

_KEPT = 64


@dataclass(frozen=True, eq=False)
class Opening:
    """The page before anyone has touched it.

    Attributes:
        warnings: Of the model, and of reading the problem and the plan.
        verdict: If the scenario is a plan, what is known of it, and why to doubt it.
        choice: All that can be opened, among which this is the one at the index `place`.
    """

    meeting: Meeting
    scenario: Scenario
    title: str | None
    warnings: Sequence[str]
    verdict: Mapping[str, Any] | None
    choice: "Choice | None" = None
    place: int = 0


class Choice:
    """The places of a model, in the order of their `names`, each as it is today or rewound.

    One is opened when it is chosen, and the last few are kept.
    """

    def __init__(self, model: Emulator, open_one: Callable[[Emulator, bool], Opening]) -> None:
        self.names, self.models = list[str](), [model]
        if isinstance(model, ManyPlaces):
            named = sorted((PlaceView(own).name or k, k) for k, own in worlds_of(model).items())
            self.names, self.models = [own for own, _ in named], [model.place(k) for _, k in named]
        self._open, self._lock = open_one, threading.Lock()
        self._opened = lru_cache(_KEPT)(self._opening)

    def opening(self, index: int, rewind: str | None = None) -> Opening:
        with self._lock:
            return self._opened(index, rewind)

    def world(self, index: int, rewind: str | None) -> World:
        """One place's model."""
        model = self.models[index]
        if rewind is not None and not isinstance(model, Calibrated):
            raise InputError("Only a model of today can be rewound.")
        return world_of(model) if rewind is None else rewound(world_of(model), rewind)

    def _opening(self, index: int, rewind: str | None) -> Opening:
        model = self.models[index] if rewind is None else emulator_of(self.world(index, rewind))
        return replace(self._open(model, rewind is not None), choice=self, place=index)


@contextmanager
def noting() -> Iterator[list[str]]:
    """Gives a list that ends up with the warnings of the block, which are still issued."""
    notes: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", EpikolWarning)
            yield notes
    finally:
        notes += [w.message.args[0] for w in caught if isinstance(w.message, EpikolWarning)]
        for message in notes:
            warn(message)


def opened(
    emulator: Emulator,
    problem: ProblemSource | None = None,
    plan: PlanSource | None = None,
    title: str | None = None,
    labels: LabelSource | None = None,
    notes: Sequence[str] = (),
) -> Opening:
    """Check the arguments of `explore`. The `notes` are warnings that were issued before."""
    if not isinstance(emulator, Emulator):
        raise InputError("The explorer needs an emulator. Get one from epikol.fit or epikol.load.")
    if mechanism_of(emulator).endless and not isinstance(emulator, OfToday):
        raise InputError(UNSEEN)
    if isinstance(problem, Plan):
        raise InputError("This is a plan, not a problem. Give it as plan=.")
    given = None if problem is None else read_problem(problem)
    of_all = None
    if isinstance(emulator, ManyPlaces):
        notes = [*notes, *(f"{k} is left out. {why}" for k, why in emulator.left_out.items())]
        with noting() as issued:
            plan = found_plan(plan, emulator)
        notes = [*notes, *issued]
        if isinstance(plan, Plan):
            if not plan.places:
                world_of(emulator)  # which asks for that plan's place
            of_all = None if given else plan.problem

    def open_one(model: Emulator, past: bool) -> Opening:
        if past or (isinstance(plan, Plan) and PlaceView(world_of(model)).code in plan.not_planned):
            return _opened(model, None, None, title, labels, notes)
        own = for_place(plan, world_of(model)) if isinstance(plan, Plan) else plan
        found = _opened(model, given, own, title, labels, notes)
        # A place's own plan has its numbers, where that of all names the column they are from.
        return replace(found, meeting=replace(found.meeting, asked=of_all)) if of_all else found

    return Choice(emulator, open_one).opening(0)


def _opened(
    emulator: Emulator,
    problem: Problem | None,
    plan: PlanSource | None,
    title: str | None,
    labels: LabelSource | None,
    notes: Sequence[str],
) -> Opening:
    if len(emulator.domain.time) - first_free(emulator.domain) < 2:
        raise InputError(
            "Today is at the model's end, so nothing is left to try. Fit it on longer runs."
        )
    if title is not None and not (isinstance(title, str) and title.strip()):
        raise InputError("The title is empty, or is not text. Give some words.")
    emulator = relabelled(emulator, labels)
    with noting() as issued:
        found = found_plan(plan, emulator)
        if problem is None and isinstance(found, Plan):
            check_assumed(found, world_of(emulator))
            problem = found.problem
        meeting = _meeting(emulator, problem)
        scenario, verdict = (
            (usual_scenario(meeting), None) if found is None else planned(meeting, found)
        )
        case_of(meeting, scenario)
    reading = map(reading_note, meeting.runs.notes if meeting.runs else ())
    messages = [*emulator.warnings, *reading, *notes, *issued]
    return Opening(meeting, scenario, title, list(dict.fromkeys(messages)), verdict)


def _meeting(emulator: Emulator, problem: Problem | None) -> Meeting:
    if problem is None:
        return Meeting(emulator, world_of(emulator))
    objective = objective_for(emulator, problem, 0)
    assert isinstance(objective.model, World)
    return Meeting(emulator, objective.model, objective.problem, objective.space, problem)
