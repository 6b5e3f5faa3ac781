"""Each threshold of the warnings on scenarios that leave what the runs covered."""

from functools import cache

import numpy as np
import pytest

import epikol

TIMES = 40
LEVELS = np.linspace(0, 1, 201)


def fitted(covariates=None, **controls):
    noise = np.random.default_rng(0).normal(size=next(iter(controls.values())).shape)
    outputs = {"y": 100 + 20 * sum(controls.values()) + noise}
    runs = epikol.Runs.from_arrays(
        range(TIMES), controls=controls, covariates=covariates, outputs=outputs
    )
    return epikol.fit(runs, "history")


def steady(levels):
    return np.outer(levels, np.ones(TIMES))


@cache
def plain():
    return fitted(u=steady(LEVELS))


def story(emulator, **inputs):
    return " ".join(emulator.predict(inputs).warnings[len(emulator.warnings) :])


def width(emulator, **inputs):
    prediction = emulator.predict(inputs)
    return (prediction.upper["y"] - prediction.lower["y"])[0]


@pytest.mark.parametrize(("inside", "outside"), [(1.019, 1.021), (-0.019, -0.021)])
def test_a_value_may_pass_the_range_by_two_percent(inside, outside):
    assert "cover only" not in story(plain(), u=inside)
    assert f"'u' is {outside}, but the runs cover only 0 to 1" in story(plain(), u=outside)


def test_a_covariate_is_held_to_its_range_too():
    emulator = fitted({"r0": 2 + LEVELS[::-1], "days": 0 * LEVELS + 5}, u=steady(LEVELS))
    assert story(emulator, u=0.5, r0=2.5, days=5) == ""
    assert "'r0' is 3.1" in story(emulator, u=0, r0=3.1, days=5)
    assert "'days' is 5.001" in story(emulator, u=0.5, r0=2.5, days=5.001)
    assert "write" not in story(emulator, u=0.5, r0=250, days=5)


@pytest.mark.parametrize(
    ("value", "hinted"), [(1.5, False), (2.5, True), (101, True), (103, False)]
)
def test_only_a_likely_percentage_is_called_one(value, hinted):
    assert ("write" in story(plain(), u=value)) is hinted


def test_bands_widen_with_the_distance_and_from_that_time_on():
    late = np.arange(TIMES) >= 20
    near, far, beyond = (width(plain(), u=1 + step * late) for step in (0.27, 0.52, 5))
    np.testing.assert_array_equal(far[:20], width(plain(), u=1)[:20])
    assert 3 * far[19] < near[-1] < 0.7 * far[-1]
    assert far[-1] == pytest.approx(beyond[-1])
    assert far[-1] > 20  # every outcome of the runs
    back = 1 + 0.52 * (np.arange(TIMES) == 20)
    assert width(plain(), u=back)[-1] > 20


def test_one_warning_counts_the_scenarios_that_share_a_reason():
    warnings = plain().predict({"u": steady([0.5, 3, 4, 5])}).warnings
    assert len(warnings) == 1
    assert warnings[0].startswith("Scenario 1 (and 2 more)")
    assert "more" not in story(plain(), u=3)


def test_a_control_may_move_a_quarter_more_than_in_any_run():
    spell = np.abs(np.arange(TIMES) - 20) < 1
    emulator = fitted(u=np.vstack([steady(LEVELS), 0.5 + 0.2 * spell]))  # it moves by 0.4 in all
    assert "rises and falls more" not in story(emulator, u=0.5 + 0.29 * spell)
    assert "rises and falls more" in story(emulator, u=0.5 + 0.31 * spell)


def test_a_value_may_be_a_quarter_of_the_range_from_the_runs_at_its_time():
    rng = np.random.default_rng(0)
    emulator = fitted(u=rng.random((100, TIMES)).round() * (np.arange(TIMES) >= 2))
    later = emulator.runs["u"][0]
    assert "at that time" not in story(emulator, u=np.r_[0.24, later[1:]])
    assert "at that time" in story(emulator, u=np.r_[0.26, later[1:]])


def test_a_scenario_may_be_a_quarter_farther_from_the_runs_than_they_are_from_each_other():
    emulator = fitted(u=steady([0, 0.1, 0.2, 0.8, 0.9, 1]))
    assert story(emulator, u=0.32) == ""
    assert "none is near it" in story(emulator, u=0.33)
    widths = [width(emulator, u=level)[-1] for level in (0.32, 0.5)]
    assert widths[1] > 2 * widths[0]


def test_a_problem_whose_bounds_pass_the_runs_is_warned_of():
    def warned(low, high):
        controls = {"u": {"min": low, "max": high}}
        cost = [{"of": "y", "reduce": "mean", "weight": 0}]
        return "A search seeks out" in "".join(
            epikol.optimize(plain(), epikol.Problem(controls, cost)).warnings
        )

    assert [warned(-0.019, 1.019), warned(-0.021, 1), warned(0, 1.021)] == [False, True, True]


def test_two_ordinary_schedules_may_be_unlike_any_run_together():
    levels = np.linspace(0, 1, 15)
    u, v = (own.ravel() for own in np.meshgrid(levels, levels))
    ring = np.maximum(np.abs(u - 0.5), np.abs(v - 0.5)) > 0.4
    emulator = fitted(u=steady(u[ring]), v=steady(v[ring]))
    assert story(emulator, u=0.5, v=0) == ""
    assert "together are unlike any run" in story(emulator, u=0.5, v=0.5)


def test_the_sparse_end_of_the_runs_sets_how_near_a_run_must_be():
    emulator = fitted(u=steady([*np.linspace(0, 0.2, 30), 0.4, 0.6, 0.8, 1]))
    assert story(emulator, u=0.7) == ""


def test_two_controls_that_always_moved_together_may_not_part_even_briefly():
    both = np.random.default_rng(0).random((60, TIMES))
    emulator, first = fitted(u=both, v=both), np.arange(TIMES) == 0
    assert story(emulator, u=both[0], v=both[0]) == ""
    assert "together" in story(
        emulator, u=np.where(first, 0.1, both[0]), v=np.where(first, 0.9, both[0])
    )
