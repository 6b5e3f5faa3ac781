"""Running a study."""

from dataclasses import replace

import numpy as np

from epikol._campaigns.design import design
from epikol._campaigns.study import StudySource, read_study
from epikol._data.checks import check_whole
from epikol._data.errors import InputError
from epikol._data.runs import Runs
from epikol._tables.read_scenarios import ScenarioSource, read_scenarios


def simulate(
    study: StudySource,
    *,
    runs: int | None = None,
    scenarios: ScenarioSource | None = None,
    replicates: int = 1,
    seed: int = 0,
) -> Runs:
    """Run a study's simulator.

    Args:
        study: A study, its TOML file, or a dictionary of the same tables.
        runs: How many scenarios to draw from the study's ranges.
        scenarios: Or the scenarios to run.
        replicates: How often to run each scenario.
        seed: The same seed gives the same runs.
    """
    study = read_study(study)
    check_whole(replicates, "replicates", 1)
    check_whole(seed, "seed", 0)
    if runs is not None and scenarios is None:
        check_whole(runs, "runs", 1)
        inputs = design(study, runs, seed)
    elif scenarios is not None and runs is None:
        inputs = read_scenarios(scenarios, study.domain)
    else:
        raise InputError("Give either a number of runs (--runs) or scenarios (--scenarios).")
    result = Runs(inputs, study.mean(inputs))
    if replicates == 1:
        return result
    repeated = result.take(np.arange(len(result)).repeat(replicates))
    return replace(repeated, replicates=tuple(range(replicates)) * len(result))
