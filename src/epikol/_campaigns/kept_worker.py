"""Runs of an external simulator for a study that stands in for an emulator."""

import numpy as np

from epikol._campaigns.campaign import odd_ones
from epikol._campaigns.digests import file_digest
from epikol._campaigns.tasks import Outcome, Task, drawn_tasks
from epikol._campaigns.workers import Workers
from epikol._data.errors import EpikolError
from epikol._data.progress import progress
from epikol._data.scenarios import Scenarios
from epikol._data.types import Curves, Index
from epikol._simulators.base import External


class KeptWorker:
    """Keeps its worker between calls, of which an optimiser makes hundreds."""

    def __init__(self, simulator: External) -> None:
        self._start(simulator)

    def _start(self, simulator: External) -> None:
        self._simulator = simulator
        digests = {file: file_digest(file) for file in simulator.sources().values()}
        self._workers = Workers(simulator, digests)

    def each(self, scenarios: Scenarios, draws: Index, seed: int) -> Curves:
        """One run of each scenario, with the seed of the given draw. A failed run is an error."""
        if (now := self._simulator.current()) is not self._simulator:
            self._workers.close()
            self._start(now)
        self._simulator.check_scenarios(scenarios)
        tasks, outcomes = drawn_tasks(scenarios, draws, seed), {}
        with progress("Simulating", len(tasks)) as advance:
            for task in tasks:
                outcomes[task] = _require(task, self._workers.attempt(task))
                advance(1)
        for task, outcome in odd_ones(tasks, outcomes).items():
            _require(task, outcome)
        curves = [outcomes[task].outputs or {} for task in tasks]
        return {name: np.array([own[name] for own in curves]) for name in curves[0]}


def _require(task: Task, outcome: Outcome) -> Outcome:
    if outcome.error:
        raise EpikolError(
            f"The simulator failed on scenario {task.name} with seed {task.seed}: {outcome.error}"
        )
    return outcome
