"""Rules do what they say, on every kind of model."""

import numpy as np
import pytest

import epikol
from epikol._analysis.models import any_world
from epikol._fitting.surrogate import Surrogate
from outbreak import TIME, study, training, truth
from studies import small_runs

RULE = {"watch": "ill", "on": 400, "off": 300, "low": 0, "high": 0.7}


def levels(seen, watch, on, off, low, high, every=1, hold=0, average=1):
    """The rule as it is documented, for one run in steps of 1."""
    active, changed, found = False, -np.inf, [low]
    for t in range(1, len(seen)):
        mean = np.mean(seen[max(t - average, 0) : t])
        if t % every == 0 and t - changed >= hold and (mean < off if active else mean > on):
            active, changed = not active, t
        found.append(high if active else low)
    return found


def single_runs(model, inputs, draws):
    world = any_world(model)
    return {k: v[0] for k, v in world.runs(world.domain.scenarios(inputs), draws, 0).items()}


@pytest.mark.parametrize("more", [{}, {"every": 4}, {"hold": 9}, {"average": 5}])
def test_each_run_switches_as_the_rule_says(outbreak_model, more):
    runs = single_runs(outbreak_model, {"distancing": RULE | more, "vaccination": 0, "r0": 2.4}, 40)
    assert runs["distancing"].tolist() == [levels(ill, **RULE | more) for ill in runs["ill"]]
    assert runs["distancing"].any(axis=1).all()


def test_a_rule_has_the_effect_that_it_has_on_the_simulator(outbreak_model):
    def rule(t, ill):
        return np.array([levels([*own, 0], **RULE)[-1] for own in np.transpose(ill)]) if t else 0

    actual = truth(rule, 2.4, runs=200)
    runs = single_runs(outbreak_model, {"distancing": RULE, "vaccination": 0, "r0": 2.4}, 400)
    assert runs["ill"].max(1).mean() == pytest.approx(actual["ill"].max(1).mean(), rel=0.07)
    assert runs["distancing"].mean() == pytest.approx(actual["distancing"].mean(), rel=0.1)


def test_a_users_simulator_follows_a_rule_by_replay():
    inputs = {"distancing": RULE, "vaccination": 0, "r0": 2.4}
    runs = epikol.simulate(study(), scenarios=inputs, replicates=3)
    assert runs["distancing"].tolist() == [levels(ill, **RULE) for ill in runs["ill"]]
    assert runs["distancing"].any(axis=1).all()


def test_a_simulator_whose_past_changes_is_refused_with_the_reason():
    inputs = {"distancing": RULE, "vaccination": 0, "r0": 2.4}
    with pytest.raises(epikol.InputError, match=r"changed '\w+' at the earlier time"):
        epikol.simulate(study("foresighted"), scenarios=inputs)


def test_equations_and_their_emulator_agree_on_a_rule():
    sir = {"simulator": {"kind": "sir", "r0": 3, "gamma": 0.1}, "time": {"end": len(TIME)}}
    sir = epikol.read_study(sir | {"controls": {"u": {"min": 0, "max": 0.8}}})
    rule = {"watch": "I", "on": 0.05, "off": 0.045, "low": 0, "high": 0.8}
    exact = sir.predict({"u": rule})
    assert exact["u"][0].tolist() == pytest.approx(levels(exact["I"][0], **rule))
    assert exact["u"].any()
    learned = epikol.fit(epikol.simulate(sir, runs=40)).predict({"u": rule})
    np.testing.assert_allclose(learned["I"], exact["I"], atol=1e-3)


def test_on_the_kernel_steps_a_rule_is_exact_in_a_few_runs(monkeypatch):
    emulator, batches, each = epikol.fit(training(30), "step"), [], Surrogate.each
    monkeypatch.setattr(Surrogate, "each", lambda *own: batches.append(len(own[1])) or each(*own))
    rule = RULE | {"on": 150, "off": 150, "high": 0.7}
    runs = single_runs(emulator, {"distancing": rule, "vaccination": 0, "r0": 1.9}, 20)
    assert runs["distancing"].tolist() == [levels(ill, **rule) for ill in runs["ill"]]
    assert sum(batches) / 20 < 2.5 < np.count_nonzero(np.diff(runs["distancing"])) / 20


def test_a_method_that_sees_the_future_cannot_run_a_rule():
    rule = {"watch": "I", "on": 0.05, "off": 0.04, "low": 0, "high": 0.5}
    with pytest.raises(epikol.InputError, match="with the method auto"):
        epikol.fit(small_runs(), "map").predict({"u": rule})


@pytest.mark.parametrize(
    ("change", "message"),
    [({"watch": "il"}, "Did you mean 'ill'"), ({"off": 500}, "Swap them"), ({"hols": 3}, "'hold'")],
)
def test_a_bad_rule_names_its_remedy(outbreak_model, change, message):
    with pytest.raises(epikol.InputError, match=message):
        outbreak_model.predict({"distancing": RULE | change, "vaccination": 0, "r0": 2.4})
