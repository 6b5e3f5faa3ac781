"""How a renewal model is trained, and how its form is chosen."""

import copy
from dataclasses import fields, replace

import numpy as np
import pytest

import epikol
from epikol._api.emulator import surrogate_of
from epikol._fitting.invariants import Invariants
from epikol._fitting.method import Options
from epikol._fitting.methods.renewal import forms, learn
from epikol._fitting.methods.renewal.descent import Descent
from epikol._fitting.methods.renewal.equations import variance_rows
from epikol._fitting.methods.renewal.flows import Flows
from epikol._fitting.methods.renewal.train import train
from epikol._fitting.selection.folds import Training
from outbreak import TIME, training, truth
from strains import strain_runs

ROWS, RNG = np.arange(16), np.random.default_rng(0)


def learner(runs, patches=1, second=""):
    own, rules = Training.of(runs, 0, ()), Invariants.of(runs)
    return learn.Learner.of(own, rules, Flows.of(own.curves, rules), patches, second)


@pytest.mark.parametrize(("patches", "second"), [(1, ""), (3, ""), (1, "strains"), (1, "groups")])
def test_the_gradient_of_every_weight_is_that_of_the_loss(patches, second):
    """The quasi-likelihood holds the variances for the means, and the means for the variances."""
    steps = learner(strain_runs(20) if second else training(20), patches, second).steps
    rng, which = np.random.default_rng(0), ROWS % patches
    descent = Descent(steps, train(steps, ROWS, 40, rng))
    tape, first = descent.tape, descent.values.copy()

    def filtered(values):
        descent.values[:] = values
        descent.follow(ROWS, which)
        terms = np.split(tape.rates[:, variance_rows(len(tape.floors))].astype(float), 2, axis=1)
        return tape.surprises.astype(float) ** 2, np.maximum(tape.means, 0).astype(float), *terms

    squares, size, plain, square = filtered(first)
    variances = plain * size + square * size**2 + tape.floors

    def loss(values):
        moved, _, plain, square = filtered(values)
        varied = plain * size + square * size**2 + tape.floors
        tamed = np.minimum(squares, 100 * variances)
        return (moved / variances + tamed / varied + np.log(varied)).sum() / 2

    descent.differentiate(ROWS, which)
    slopes, cells = descent.slopes.copy(), descent.cells._asdict()
    unused = {"lowest", "highest", {1: "coupling", 3: "links"}[patches]}
    parts = {name: own for name, own in cells.items() if name not in unused and own.size}
    # Each rate by itself too, since a slight one would hide among the others.
    parts |= {f"rate {i}": own for i, own in enumerate(cells["direct"]) if second}
    parts |= {f"arrival {i}": own for i, own in enumerate(cells["arrival"].T) if second}
    checked = 0
    for name, own in parts.items():
        # Each entry has a random weight, so that no error hides at right angles to the gradient.
        move = np.zeros_like(first)
        move[own] = rng.random(own.shape) * np.sign(slopes[own])
        move *= min(0.3 / (slopes @ move + 1e-30), 0.003 if "arrival" in name else 0.01)
        found = (loss(first + move) - loss(first - move)) / 2
        assert found == pytest.approx(slopes @ move, rel=0.04, abs=5e-4), name
        checked += found > 0.01
    assert checked > 0.6 * len(parts)


@pytest.fixture(scope="module")
def strain_model():
    return epikol.fit(strain_runs(120), "renewal")


def error(emulator, test):
    """Of the expected curves of scenarios with 100 replicates, over that of a single run."""
    actual = test["cases"].reshape(-1, 100, len(test.time))
    mean = emulator.mean(test.scenarios.take(slice(None, None, 100)))["cases"]
    return np.sqrt(np.mean((mean - actual.mean(axis=1)) ** 2) / actual.var(axis=1).mean())


@pytest.mark.slow
def test_a_second_strain_that_no_output_shows_is_found_and_helps(strain_model, monkeypatch):
    model, test = surrogate_of(strain_model).stepping.dynamics, strain_runs(20, 100, seed=1)
    assert "two pools" in strain_model.description
    assert np.median(model.weights.arrival[:, 0, 0]) * 60 == pytest.approx(22, abs=5)
    monkeypatch.setattr(forms, "SECOND", {})
    plain = epikol.fit(strain_model.runs, "renewal")
    assert error(strain_model, test) < 0.8 * error(plain, test)


@pytest.mark.slow  # it shares the fit of the test above
def test_a_run_with_two_pools_that_is_split_or_copied_equals_the_whole_run(strain_model):
    model = surrogate_of(strain_model).stepping
    noise, controls = model.noise(192, 0)[:-1], np.full((192, 1, 60), 0.3)
    start = model.initial(np.full((192, 1), 0.5), np.zeros(192))
    start, factors = model.dynamics.start(start, controls[..., 0], noise[0]), np.ones((1, 192))
    whole = model.dynamics.advance(start, controls[..., 1:], noise[1:], factors)[1]
    half = model.dynamics.advance(start, controls[..., 1:35], noise[1:35], factors)[0]
    rest = copy.deepcopy(model.dynamics).advance(half, controls[..., 35:], noise[35:], factors)[1]
    np.testing.assert_array_equal(rest, whole[34:])


@pytest.mark.parametrize(
    ("strains", "groups", "chosen"),
    [(0.05, -0.3, ""), (1, 0, "strains"), (1, 2, "groups"), ("freak", 0, "")],
)
def test_a_second_pool_needs_a_clear_gain_on_held_out_runs(monkeypatch, strains, groups, chosen):
    runs, noise = training(60), np.tile(np.linspace(-1, 1, 5).repeat(6), 2)
    each = [learner(runs, 1, second) for second in ("", "strains", "groups")]
    place = each[0].training.groups
    freak = np.where(place == 0, 1000, -0.1)
    gains = {"": 0 * noise, "groups": groups + noise[place]}
    gains["strains"] = freak if strains == "freak" else strains + noise[place]
    monkeypatch.setattr(learn.Learner, "member", lambda form, *_: train(form.steps, ROWS, 0, RNG))
    monkeypatch.setattr(Descent, "losses", lambda self: -gains[self.steps.second])
    form, members = forms._most_likely(each, Options(None, 0))
    assert forms.form_of(form.model(members)) == (1, chosen)


def test_an_input_that_does_nothing_is_ignored(monkeypatch):
    runs = training(120)
    idle = {f"idle_{i}": np.random.default_rng(i).random(120) for i in range(3)}
    given = replace(runs.scenarios, covariates={**runs.scenarios.covariates, **idle})
    form = learner(replace(runs, scenarios=given))

    def sway():
        member = form.member(0, Options(None, 0))
        return np.linalg.norm(np.vstack([member.first, member.direct])[:, -4:-1])

    found = sway()
    monkeypatch.setattr("epikol._fitting.methods.renewal.train.add_prior", lambda *_: None)
    assert found < 0.3 * sway()


def test_a_member_that_went_astray_is_trained_again_and_the_others_are_left():
    form, options = learner(training(60)), Options(None, 0, effort="low")
    members = form.members(range(learn.MEMBERS), options)
    members[2] = replace(members[2], mixes=members[2].mixes * np.float32(1.05))
    mended = form.mended(members, options)
    assert [new is old for new, old in zip(mended, members, strict=True)] == [1, 1, 0, 1, 1, 1]
    assert all(np.isfinite(getattr(mended[2], own.name)).all() for own in fields(mended[2]))


@pytest.mark.parametrize(("days", "least"), [(1, 0.8), (4, 0.87)])
def test_the_band_mostly_holds_a_schedule_that_flickers_as_no_run_did(outbreak_model, days, least):
    flicker = 0.7 * (TIME // days % 2)
    band = outbreak_model.predict({"distancing": flicker, "vaccination": 0, "r0": 2.5})
    actual = truth(flicker, 2.5)["ill"]
    assert "rises and falls more" in band.warnings[0]
    assert np.mean((band.lower["ill"] <= actual) & (actual <= band.upper["ill"])) > least
