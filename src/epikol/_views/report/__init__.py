"""One HTML file to hand over."""

import os
import warnings
from pathlib import Path

from epikol._data.checks import check_level, check_whole
from epikol._data.errors import EpikolWarning, InputError, warn
from epikol._files.atomic import PathLike, atomic_write, check_writable
from epikol._models.emulator import Emulator
from epikol._plans.plan import InfeasibleError, Plan
from epikol._plans.problem.definition import ProblemSource
from epikol._tables.roles.scenarios import ScenarioSource
from epikol._views.report.findings import find
from epikol._views.report.page import render


def report(
    emulator: Emulator,
    out: PathLike,
    *,
    scenarios: ScenarioSource | None = None,
    problem: ProblemSource | Plan | None = None,
    level: float = 0.9,
    seed: int = 0,
) -> None:
    """Write what an emulator says, and how far to trust it, as one page that needs no other file.

    Args:
        emulator: From `fit` or `load`.
        out: The HTML file to write.
        scenarios: To compare, in any form that `predict` takes. By default, three examples.
        problem: To solve, in any form that `optimize` takes, or the plan that it returned.
        level: The share of single runs that the bands and intervals hold.
        seed: As for `optimize`.

    Raises:
        InfeasibleError: No plan keeps the problem's limits. The report is written, and says so.
    """
    if not isinstance(emulator, Emulator):
        raise InputError("A report needs an emulator. Get one from epikol.fit or epikol.load.")
    if isinstance(problem, Plan) and problem.model is not emulator:
        raise InputError("The plan was solved on another model. Give `plan.model` as the emulator.")
    check_level(level)
    check_whole(seed, "seed", 0)
    files = {
        role: source
        for role, source in (("Scenarios", scenarios), ("Problem", problem))
        if isinstance(source, str | os.PathLike)
    }
    check_writable(out, *files.values())
    if Path(out).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: a report is a web page. End its name in .html.")

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EpikolWarning)
        findings = find(emulator, scenarios, problem, level, seed)
    issued = [str(w.message) for w in caught if issubclass(w.category, EpikolWarning)]
    messages = list(dict.fromkeys([*findings.warnings, *issued]))
    for message in messages:
        warn(message)
    page = render(findings, messages, {role: Path(path).name for role, path in files.items()})
    with atomic_write(out) as file:
        file.write(page.encode("utf-8", "replace"))
    if findings.failure and not isinstance(problem, Plan):
        message = f"{findings.failure} The report says so, and was written to {out}."
        raise InfeasibleError(message, findings.failure.plan)
