"""Running a study."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from epikol._campaigns import failures, runners
from epikol._campaigns.campaign import FIRST_FEW, FirstRunsFailed, Outcomes, odd_ones, run_campaign
from epikol._campaigns.design import design
from epikol._campaigns.digests import file_digest
from epikol._campaigns.store import design_version, open_store
from epikol._campaigns.study import Study, StudySource, inputs_of, read_study, setup_of, study_world
from epikol._campaigns.tasks import Task, drawn_tasks, plan_tasks
from epikol._data.checks import check_whole
from epikol._data.errors import EpikolError, InputError, counted, warn
from epikol._data.runs import Runs
from epikol._data.scenarios import Scenarios
from epikol._data.types import Curves, Index
from epikol._files.atomic import PathLike
from epikol._forecasts.replay import replay
from epikol._forecasts.steering import Steering
from epikol._forecasts.world import World
from epikol._simulators.base import External, StudyError
from epikol._tables.roles.scenarios import ScenarioSource, read_scenarios


def simulate(
    study: StudySource,
    *,
    runs: int | None = None,
    scenarios: ScenarioSource | None = None,
    replicates: int = 1,
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    store: PathLike | None = None,
) -> Runs:
    """Run a study's simulator. A study may name any code, and this runs it.

    Runs that fail are left out, with a warning that is also in the result's `notes`. The four
    models of equations take no time, and use neither jobs, a scheduler nor a store.

    Args:
        study: A study, its TOML file, or a dictionary of the same tables. In a dictionary,
            `simulator` may be a function of a scenario and a seed.
        runs: How many scenarios to draw from the study's ranges. More runs extend the same design.
        scenarios: Or the scenarios to run.
        replicates: How often to run each scenario.
        seed: The same seed gives the same runs, and another seed independent ones.
        jobs: How many runs to make at once on this machine.
        scheduler: Or the address of a Dask scheduler.
        store: A file that keeps each run as it finishes. Runs that it holds are not made again.

    Raises:
        EpikolError: If the first few runs, or all of them, fail.
    """
    study = read_study(study)
    check_whole(replicates, "replicates", 1)
    check_whole(seed, "seed", 0)
    campaign = Campaign(study, jobs, scheduler, store)
    if runs is not None and scenarios is None:
        check_whole(runs, "runs", 1)
        # Drift needs an emulator with chance in each step, which the built-in equations never get.
        version, external = design_version(store), isinstance(campaign.setup.simulator, External)
        asked = any(control.wander for control in campaign.setup.controls.values())
        wander = version >= 3 and (external or asked)
        inputs = design(study, runs, seed, pauses=version >= 2, wander=wander)
        given = inputs_of(study).inputs
        inputs = replace(
            inputs, covariates={k: v for k, v in inputs.covariates.items() if k in given}
        )
    elif scenarios is not None and runs is None:
        inputs = read_scenarios(scenarios, inputs_of(study))
    else:
        raise InputError("Give either a number of runs (--runs) or scenarios (--scenarios).")
    with closing(campaign):
        return campaign.run(inputs, range(replicates), seed)


class Campaign:
    """A study and where to run it. Its workers last from one batch of runs to the next."""

    def __init__(
        self, study: Study, jobs: int, scheduler: str | None, store: PathLike | None
    ) -> None:
        check_whole(jobs, "jobs", 1)
        if scheduler is not None and (jobs > 1 or not isinstance(scheduler, str) or not scheduler):
            raise InputError(
                "Give either --jobs or --scheduler, with an address as tcp://HOST:PORT."
            )
        setup = setup_of(study)
        self.study, self.setup = study, replace(setup, simulator=setup.simulator.current())
        self._jobs, self._scheduler, self._store = jobs, scheduler, store
        self._open = ExitStack()
        self._runner: runners.Runner | None = None
        self._digests: dict[Path, str] = {}

    def close(self) -> None:
        """End the workers."""
        self._open.close()

    def run(
        self, inputs: Scenarios, replicates: range, seed: int, world: World | None = None
    ) -> Runs:
        """These replicates of each scenario. Those that fail are left out, with a note.

        `world` has the covariates that the scenarios lack, and their past. By default, the study's.
        """
        world, simulator = world or study_world(self.study), self.setup.simulator
        if world.uncertain or inputs.rules:
            return self._singly(world, inputs, replicates, seed)
        inputs = world.typical(inputs)
        if not isinstance(simulator, External):
            result = Runs(inputs, self.setup.mean(inputs))
            if replicates.stop == 1:
                return result
            repeated = result.take(np.arange(len(result)).repeat(len(replicates)))
            return replace(repeated, replicates=tuple(replicates) * len(result))
        simulator.check_scenarios(inputs)
        tasks = plan_tasks(inputs, replicates.stop, seed)[replicates.start * len(inputs) :]
        outcomes = self._outcomes(simulator, tasks)
        tasks.sort(key=lambda task: task.row)
        failed = [(task, outcomes[task]) for task in tasks if outcomes[task].error]
        notes = self._notes(failed, len(tasks))
        done = [task for task in tasks if not outcomes[task].error]
        result = _gather(inputs, done, outcomes, replicates.stop > 1)
        self.setup.seen_outputs[:] = result.outputs
        return replace(result, notes=notes)

    def _singly(self, world: World, inputs: Scenarios, replicates: range, seed: int) -> Runs:
        """Each run with its own draw of what is assumed, and its own course under the rules."""
        # Independent draws, as a test of a share takes them to be.
        rng = np.random.default_rng([seed, 1])
        rows = rng.integers(world.size, size=(replicates.stop, len(inputs)))[replicates.start :]
        singles = world.singles(inputs, rows.T)
        draws = np.tile(replicates, len(inputs))
        runs = self.each(singles, draws, seed, world.steering(singles, rows.T.ravel(), draws, seed))
        return runs if replicates.stop > 1 else replace(runs, replicates=None)

    def each(
        self,
        singles: Scenarios,
        draws: Index,
        seed: int,
        steer: Callable[[Index, list[str]], Steering],
        applied: Callable[[Scenarios, Index], Scenarios] = lambda given, positions: given,
    ) -> Runs:
        """One run of each scenario, named by its draw. `applied` gives what the simulator gets."""
        simulator, failed = self.setup.simulator, list[failures.Failure]()

        def run(given: Scenarios, positions: Index) -> Curves:
            some = applied(given, positions)
            if not isinstance(simulator, External):
                return self.setup.mean(some)
            simulator.check_scenarios(some)
            tasks = drawn_tasks(some, draws[positions], seed, common=False)
            outcomes = self._outcomes(simulator, tasks)
            failed.extend((task, outcomes[task]) for task in tasks if outcomes[task].error)
            if len(failed) == len(singles):
                self._notes(failed, len(singles))
            curves = [outcomes[task].outputs or {} for task in tasks]
            self.setup.seen_outputs[:] = next(filter(None, curves), self.setup.seen_outputs)
            none = np.full(len(some.time), np.nan)
            return {
                k: np.array([own.get(k, none) for own in curves]) for k in self.setup.seen_outputs
            }

        if singles.rules:
            singles, outputs = replay(run, singles, steer, check=True)
        else:
            outputs = run(singles, np.arange(len(singles)))
        result = Runs(singles, outputs, tuple(draws.tolist()), self._notes(failed, len(singles)))
        return result.take(~np.isnan(next(iter(outputs.values()))[:, 0]))

    def _notes(self, failed: list[failures.Failure], runs: int) -> tuple[str, ...]:
        """A warning of the runs that failed, if any did; an error if all did."""
        if not failed:
            return ()
        assert isinstance(self.setup.simulator, External)
        summary = failures.describe(
            failed, self.setup.simulator, self._store, details=len(failed) == runs
        )
        if len(failed) == runs:
            raise EpikolError(f"Every run failed.\n{summary}")
        note = (
            f"{len(failed):,} of {counted(runs, 'run')} failed, and the table leaves them out. If "
            "failures depend on the scenario or the outcome, the rest are a biased sample."
            f"\n{summary}"
        )
        warn(note)
        return (note,)

    def _outcomes(self, simulator: External, tasks: list[Task]) -> Outcomes:
        sources, path = simulator.sources(), self._store
        for file in sources.values():
            self._digests.setdefault(file, file_digest(file))
        files = {f"file {name}": self._digests[file] for name, file in sources.items()}
        with open_store(path, self.setup.settings() | files) as store:
            try:
                outcomes = run_campaign(tasks, store, partial(self._start, simulator))
            except StudyError as error:
                raise InputError(f"{self.setup.place}: {error}") from None
            except FirstRunsFailed as stop:
                summary = failures.describe([*stop.outcomes.items()], simulator, path, details=True)
                raise EpikolError(
                    f"The first {FIRST_FEW} runs all failed, so the campaign stopped.\n{summary}"
                ) from None
            for task, outcome in odd_ones(tasks, outcomes).items():
                outcomes[task] = outcome
                if store:
                    store.put(task, outcome)
        if path is not None:
            failures.forget(path, [task for task in tasks if not outcomes[task].error])
        return outcomes

    def _start(self, simulator: External) -> runners.Runner:
        if self._runner is None:
            self._runner = self._open.enter_context(
                runners.local(simulator, self._digests, self._jobs)
                if self._scheduler is None
                else runners.cluster(simulator, self._digests, self._scheduler)
            )
        return self._runner


def _gather(inputs: Scenarios, tasks: list[Task], outcomes: Outcomes, replicated: bool) -> Runs:
    curves = [outcomes[task].outputs or {} for task in tasks]
    return Runs(
        inputs.take(np.array([task.row for task in tasks])),
        {name: np.array([own[name] for own in curves]) for name in curves[0]},
        tuple(task.replicate for task in tasks) if replicated else None,
    )
