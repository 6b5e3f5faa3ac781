"""The method renewal trained with JAX and Optax, beside its own training.

Run it from `benchmarks`, where epikol, jax and optax are installed. Both get the same network, the
same first weights, the same loss, and as many steps on batches of the same size. Only the
form with one pool is tried.
"""

import time
import warnings
from contextlib import suppress
from dataclasses import astuple
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import optax

import epikol
from epikol._fitting.methods.renewal import forms, learn, train
from epikol._fitting.methods.renewal.descent import Descent
from epikol._fitting.methods.renewal.parameters import HIGHEST_RATE, LOWEST_RATE, Weights
from unlike import kinds
from unlike.scores import scores

MOST, WILDEST, BATCH = 1e4, 100, 16
held = jax.lax.stop_gradient


def run_loss(w, inputs, actual, exposures, floors):
    """Of one run of one hidden epidemic, in arrays of shape (times, values)."""
    first, second, last, direct, mixes, gains, links, start, _, _, effects = w
    stages, flows = gains.shape

    def squash(x):
        return x / jnp.sqrt(1 + x * x)

    logs = squash(squash(inputs @ first.T) @ second.T) @ last.T + inputs @ direct.T
    rates = jnp.exp(logs.clip(LOWEST_RATE, HIGHEST_RATE))
    contacts = jnp.maximum(1 + inputs[:, : effects.shape[1]] @ effects.T, 1e-3)
    rates = rates.at[:, :2].multiply(contacts)
    cuts = np.cumsum([3, 3 * flows, flows, flows, flows, stages - 1])

    def step(carried, given):
        (chain, well), (rate, now, after, exposure) = carried, given
        infect, factors, gain, plain, square, odds, rest = jnp.split(rate, cuts)
        force = jnp.maximum(infect[:2] @ (mixes[:2] @ jnp.r_[chain, now]), 0)
        new = jnp.minimum(well * (force + infect[2]), MOST)
        moved = jnp.r_[new, (chain[1:] + odds * chain[:-1]) / (1 + odds)]
        mixed, factors = (mixes[2:] @ jnp.r_[moved, now]).reshape(-1, 2), factors.reshape(-1, 3)
        mean = (factors[:, :2] * mixed).sum(axis=1) + factors[:, 2] + jnp.tril(links, -1) @ after
        size = held(jnp.maximum(mean * exposure, 0))
        variance = plain * size + square * size**2 + floors
        surprise = jnp.where(exposure > 0, after - mean * exposure, 0)
        tamed = held(jnp.minimum(surprise**2, WILDEST * variance))
        loss = surprise**2 / held(variance) + tamed / variance + jnp.log(variance)
        chain = (moved + gains @ (gain * surprise)).clip(0, MOST)
        well = jnp.maximum(well - rest[0] * chain[0] + rest[2], 0) / (1 + rest[1] + rest[2])
        return (chain, well), loss.sum() / 2

    begin = jnp.maximum(start[:, 0], 0) * rates[0, -1], jnp.float32(1)
    return jax.lax.scan(step, begin, (rates, actual[:-1], actual[1:], exposures))[1].sum()


@jax.jit
@jax.grad
def gradient(w, *batch):
    return jax.vmap(run_loss, (None, 0, 0, 0, None))(w, *batch).sum()


def batch_of(steps, runs):
    return steps.inputs[runs, 0], steps.flows[runs, 0], steps.exposures[runs, 0], steps.floors[0]


def differentiate(self, runs, patches):
    """In place of the gradients that are written by hand."""
    found = gradient(self.weights[:-2], *batch_of(self.steps, runs))
    self.slopes[:] = np.concatenate([np.ravel(own) for own in found])


def optimiser(count):
    rate = optax.warmup_cosine_decay_schedule(0, 0.01, 20, count)
    return optax.chain(optax.clip_by_global_norm(1), optax.adamw(rate, b2=0.98, weight_decay=0.01))


@partial(jax.jit, static_argnums=0)
def descend(count, w, state, *batch):
    moves, state = optimiser(count).update(gradient(w, *batch), state, w)
    return optax.apply_updates(w, moves), state


def with_optax(steps, rows, count, rng, boldness):
    """In place of the whole of the training. Optax has no SOAP, so this is AdamW, with no prior."""
    w = astuple(OWN_TRAINING(steps, rows, 0, rng))
    state = optimiser(count).init(w)
    for _ in range(count):
        w, state = descend(count, w, state, *batch_of(steps, rng.choice(rows, BATCH, False)))
    return Weights(*map(np.array, w))


OWN_TRAINING, OWN_GRADIENTS = train.train, Descent.differentiate


class Compared(Exception):
    """Ends the fit whose runs the gradients were compared on."""


def compare_gradients(steps, rows, count, rng, boldness):
    given = Descent(steps, OWN_TRAINING(steps, rows, 30, rng)), rows[:BATCH], np.zeros(BATCH, int)
    start = time.process_time()
    differentiate(*given)
    print(f"JAX's first gradient takes {time.process_time() - start:.1f} s.")
    theirs = given[0].slopes.copy()
    OWN_GRADIENTS(*given)
    used = np.setdiff1d(range(len(theirs)), given[0].cells.coupling)
    gap = np.linalg.norm((given[0].slopes - theirs)[used]) / np.linalg.norm(theirs[used])
    print(f"The gradients differ by {gap:.1g} of their size.")
    seconds = []
    for slopes in differentiate, OWN_GRADIENTS:
        start = time.process_time()
        for _ in range(30):
            slopes(*given)
        seconds.append(time.process_time() - start)
    print(
        f"After that, it takes {seconds[0] / seconds[1]:.1f} times as long as epikol's.", flush=True
    )
    raise Compared


def main():
    warnings.simplefilter("ignore", epikol.EpikolWarning)
    case = kinds.KINDS["hospital, 3 parameters"]
    runs, test = case.training(100), case.test()
    forms.SECOND = {}
    epikol.fit(runs, "renewal", effort="low")  # compiles
    learn.train = compare_gradients
    with suppress(Compared):
        epikol.fit(runs, "renewal")
    print("| training | processor time of the fit | distance | CRPS ratio |")
    for name, training, slopes in (
        ("epikol", OWN_TRAINING, OWN_GRADIENTS),
        ("JAX, with Optax's AdamW", with_optax, differentiate),
        ("JAX, with epikol's SOAP", OWN_TRAINING, differentiate),
    ):
        learn.train, Descent.differentiate = training, slopes
        start = time.process_time()
        emulator = epikol.fit(runs, "renewal")
        seconds, found = time.process_time() - start, scores(emulator, test)
        print(f"| {name} | {seconds:.0f} s | {found[0]:.2f} | {found[1]:.2f} |", flush=True)


if __name__ == "__main__":
    main()
