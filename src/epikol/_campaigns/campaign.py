"""Making the runs that a store lacks, and keeping each as it finishes."""

import itertools
import queue
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from typing import TypeAlias

from epikol._campaigns.runners import Runner
from epikol._campaigns.store import Store
from epikol._campaigns.tasks import Outcome, Task
from epikol._data.errors import listing
from epikol._data.progress import progress

FIRST_FEW = 5

Outcomes: TypeAlias = dict[Task, Outcome]


class FirstRunsFailed(Exception):
    """The first few new runs all failed, so the rest probably would."""

    def __init__(self, outcomes: Outcomes) -> None:
        self.outcomes = outcomes


def run_campaign(
    tasks: Sequence[Task], store: Store | None, start: Callable[[], Runner]
) -> Outcomes:
    """What became of each task. Runs that failed before are tried again, after the new ones."""
    outcomes = {task: found for task in tasks if store and (found := store.get(task))}
    new = [task for task in tasks if task not in outcomes]
    again = [task for task, outcome in outcomes.items() if outcome.error]
    if not (new or again):
        return outcomes
    # The first to start, not the first to end: a few crashes end long before any good run does.
    first = new[:FIRST_FEW] if len(again) < len(outcomes) else (new + again)[:FIRST_FEW]
    failed: Outcomes = {}
    succeeded = False
    runner = start()
    with progress("Simulating", len(new) + len(again)) as advance:
        for task, outcome in _as_finished(new + again, runner):
            if store:
                store.put(task, outcome)
            outcomes[task] = outcome
            advance(1)
            succeeded |= not outcome.error
            if outcome.error and task in first:
                failed[task] = outcome
                if len(failed) == FIRST_FEW and not succeeded:
                    raise FirstRunsFailed({task: failed[task] for task in first})
    return outcomes


def _as_finished(tasks: Sequence[Task], runner: Runner) -> Iterator[tuple[Task, Outcome]]:
    """A new run starts only once the caller has dealt with a finished one."""
    waiting = iter(tasks)
    running: dict[Future[Outcome], Task] = {}
    finished: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()
    while True:
        for task in itertools.islice(waiting, runner.window - len(running)):
            future = runner.submit(task)
            running[future] = task
            future.add_done_callback(finished.put)
        if not running:
            return
        try:
            future = finished.get(timeout=1)  # On Windows, Ctrl-C cannot break an endless wait.
        except queue.Empty:
            runner.while_waiting()
            continue
        yield running.pop(future), runner.outcome(future)


def odd_ones(tasks: Sequence[Task], outcomes: Outcomes) -> Outcomes:
    """Failures in place of the runs whose outputs are not those of most runs."""
    names = {task: frozenset(found) for task in tasks if (found := outcomes[task].outputs)}
    usual = Counter(names.values()).most_common(1)[0][0] if names else frozenset()
    return {
        task: Outcome(
            error=f"the result has the outputs {listing(sorted(own))}, but other runs have "
            f"{listing(sorted(usual))}"
        )
        for task, own in names.items()
        if own != usual
    }
