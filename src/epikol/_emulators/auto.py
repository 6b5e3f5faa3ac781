"""The causal methods: `history`, `step`, and `auto`, which draws on both."""

from functools import partial

from epikol._emulators.ensemble import fit_ensemble
from epikol._emulators.history import learn_history
from epikol._emulators.step.learn import learn_step
from epikol._emulators.step.recipes import RECIPES

_STEPS = [partial(learn_step, recipe) for recipe in RECIPES]

fit_history = partial(fit_ensemble, learners=[learn_history])
fit_step = partial(fit_ensemble, learners=_STEPS)
fit_auto = partial(fit_ensemble, learners=[*_STEPS, learn_history])
