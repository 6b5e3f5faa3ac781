"""Telling the user which runs failed, why, and how to repeat them."""

import contextlib
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from epikol._campaigns.tasks import Outcome, Task
from epikol._files.atomic import PathLike
from epikol._simulators.base import External

Failure: TypeAlias = tuple[Task, Outcome]

_LISTED = 10
_DETAIL_LINES = 15


def describe(
    failures: Sequence[Failure], simulator: External, store: PathLike | None, *, details: bool
) -> str:
    """A line for each failure. Beside a store, each also gets its scenario and a report."""
    lines = [f"  {_headline(*failure)}" for failure in failures[:_LISTED]]
    if len(failures) > _LISTED:
        lines.append(f"  and {len(failures) - _LISTED:,} more")
    if details and (printed := failures[0][1].details):
        last = "\n".join(printed.splitlines()[-_DETAIL_LINES:])
        lines += ["The first ended with:", textwrap.indent(last, "  | ")]
    if store is None:
        lines.append("With a store, each failed run gets a command that repeats it alone.")
        return "\n".join(lines)
    with contextlib.suppress(OSError):  # The store has it all, should the disk be full.
        reports = [_write_report(store, simulator, *failure) for failure in failures]
        lines.append(
            f"To repeat one alone, use the command in its report, such as {reports[0]}. "
            "Starting again retries only the failed runs, with the same seeds."
        )
    return "\n".join(lines)


def forget(store: PathLike, succeeded: Sequence[Task]) -> None:
    """Remove the reports on runs that have succeeded since."""
    for task in succeeded if Path(f"{store}.failed").is_dir() else ():
        report = _report_path(store, task)
        with contextlib.suppress(OSError):
            report.unlink()
            report.with_suffix(".csv").unlink()
            report.parent.rmdir()


def _headline(task: Task, outcome: Outcome) -> str:
    replicate = f", replicate {task.replicate}" if task.replicate else ""
    reason = textwrap.shorten(outcome.error[:1000], 300)
    if outcome.details and "Traceback" not in outcome.details and " with status " in reason:
        reason += ": " + " ".join(" ".join(outcome.details.splitlines()[-2:]).split())[-200:]
    return f"run {task.name}{replicate} (seed {task.seed}): {reason}"


def _report_path(store: PathLike, task: Task) -> Path:
    return Path(f"{store}.failed") / f"seed-{task.seed}.txt"


def _write_report(store: PathLike, simulator: External, task: Task, outcome: Outcome) -> Path:
    report = _report_path(store, task)
    report.parent.mkdir(exist_ok=True)
    scenario = report.with_suffix(".csv").absolute()
    pd.DataFrame(task.scenario).to_csv(scenario, index=False)
    command = simulator.by_hand(scenario, task.seed)
    parts = [_headline(task, outcome), outcome.details, f"To repeat this run alone:\n{command}"]
    report.write_text("\n\n".join(filter(None, parts)) + "\n", "utf-8", "replace")
    return report
