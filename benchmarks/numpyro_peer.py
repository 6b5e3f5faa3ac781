"""The Italian case in NumPyro, in its own environment: `numpyro_peer.py FOLDER`.

`against_numpyro.py` writes the priors and the reports to FOLDER/given.json. This writes each task's
quantiles, seconds and diagnostics to FOLDER/found.json.

The model is the mean of `cases/italy/hospital.py`, with the unknowns and the priors that epikol
has for it. Its drifts have a knot each week, with straight lines between.
"""

import json
import sys
import time
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.diagnostics import summary
from numpyro.infer import MCMC, NUTS, Predictive, init_to_median
from scipy.special import expit
from scipy.stats import gamma

PEOPLE, WEEK = 5_000_000, 7
CHAINS, WARMUP, FUTURES = 2, 500, 4  # so many futures are drawn for each draw of the posterior
# Seven of epikol's daily steps add up to about these tails. The variance is one.
SHOCK = partial(dist.StudentT, 10, 0, 0.8**0.5)


def epidemic(seeds, ward_days, contacts):
    """The outputs on each day of `contacts`."""

    def step(state, today):
        new, susceptible, exposed, infectious, waiting, ward, icu = state
        outputs = {"infections": new, "ward": ward, "icu": icu}
        new = susceptible * (today / 5 * infectious / PEOPLE + 1e-7)
        onset, admitted = exposed / 3, waiting / 5
        return (
            new,
            susceptible - new,
            exposed + new - onset,
            infectious + onset - infectious / 5,
            waiting + 0.03 * onset - admitted,
            ward + admitted - ward / ward_days,
            icu + 0.12 * admitted - icu / 12,
        ), outputs

    days = 3, 5, 0.03 * 5, 0.03 * ward_days, 0.03 * 0.12 * 12
    return jax.lax.scan(step, (seeds, float(PEOPLE), *(seeds * d for d in days)), contacts)[1]


def delayed(curve, mean, sd):
    """By a gamma distribution. Before the first day, the curve was as it was then."""
    lags = np.arange(len(curve))
    below = gamma.cdf(lags[:, None] - lags + 0.5, (mean / sd) ** 2, scale=sd**2 / mean)
    return -np.diff(np.c_[np.ones(len(lags)), below[:, 1:], np.zeros(len(lags))]) @ curve


def drift(name, weeks, priors, spreads, half_life=None, first_error=0.0, centred=0):
    """An autoregression, on each day. `spreads` bounds its long-run spread at the usual memory.

    Its first `centred` weeks are sampled as knots, and the others as standardised shocks. The prior
    is the same, but NUTS needs knots where the reports say much, and shocks where they say little.
    """
    usual = half_life or priors["half_life"]
    half_life = half_life or numpyro.sample(
        f"{name} half_life", dist.LogNormal(np.log(usual), priors["half_life_log_sd"])
    )
    spread = numpyro.sample(f"{name} spread", dist.LogUniform(*spreads))
    spread *= jnp.sqrt((1 - 4 ** (-1 / usual)) / (1 - 4 ** (-1 / half_life)))
    memory = 2 ** (-WEEK / half_life)
    sd, is_knot = spread * jnp.sqrt(1 - memory**2), np.arange(weeks) < centred
    first = numpyro.sample(f"{name} first", dist.Normal(0, jnp.hypot(spread, first_error)))
    own = numpyro.sample(f"{name} weeks", dist.Normal(0, 0.1).expand([weeks]).mask(False))
    shocks = jnp.where(is_knot, (own - memory * jnp.r_[first, own[:-1]]) / sd, own)
    numpyro.factor(f"{name} prior", SHOCK().log_prob(shocks).sum() - is_knot.sum() * jnp.log(sd))
    lags = np.subtract.outer(*2 * [np.arange(weeks + 1)])
    knots = jnp.exp(jnp.log(memory) * lags.clip(0)) * (lags >= 0) @ jnp.r_[first, sd * shocks]
    return (knots[:-1, None] + jnp.diff(knots)[:, None] * np.arange(1, WEEK + 1) / WEEK).ravel()


def model(priors, weeks, size, seen, reports=None):
    """Of a region `size` times as large as the simulator's, of which `seen` weeks are past.

    `reports` has the shape (columns, days), and is negative where there is none.
    """
    seeds = numpyro.sample("seeds", dist.LogUniform(*priors["seeds"]))
    ward_days = numpyro.sample("ward_days", dist.Uniform(*priors["ward_days"]))
    low, high = priors["contacts"]
    contacts = priors["level"] + drift(
        "contacts", weeks, priors, priors["contacts_spread"], centred=seen
    )
    # Kept within the runs' range, as epikol's is, but with round corners for the gradient.
    above_low, above_high = (jax.nn.softplus(20 * (contacts - end)) / 20 for end in (low, high))
    outputs, logs, spreads = epidemic(seeds, ward_days, low + above_low - above_high), [], []
    for own in priors["observe"]:
        name, mean = own["of"], size * outputs[own["of"]]
        if "delay" in own:
            mean = delayed(mean, **own["delay"])
        if share := own.get("share"):
            mean *= numpyro.sample(f"{name} share", dist.Uniform(share["min"], share["max"]))
            first = numpyro.sample(f"{name} first error", dist.LogUniform(*priors["first_error"]))
            path = drift(name, weeks, priors, priors["share_spread"], first_error=first)
        else:
            path = drift(name, weeks, priors, priors["lasting_error"], priors["lasting"])
        if own.get("weekday"):
            days = numpyro.sample(f"{name} weekdays", dist.ZeroSumNormal(0.3, (WEEK,)))
            mean *= jnp.tile(WEEK * jax.nn.softmax(days), weeks)
        logs.append(jnp.log(mean) + path)
        spreads.append(numpyro.sample(f"{name} dispersion", dist.LogUniform(*priors["dispersion"])))
    shape = jnp.stack(spreads)[:, None] ** -2
    logits = jnp.stack(logs) - jnp.log(shape)
    if reports is None:
        numpyro.deterministic("shape", shape)
        numpyro.deterministic("logits", logits)
    else:
        noise = dist.NegativeBinomialLogits(shape, logits)
        numpyro.sample("reports", noise.mask(reports >= 0), obs=jnp.maximum(reports, 0))


def chain(given, key, size, seen, reports):
    """One chain's draws and divergences, and the shapes and logits of its futures' reports."""
    priors, weeks = given["priors"], reports.shape[1] // WEEK
    # These trade off against each other, so they share a dense block of the mass matrix.
    block = ["seeds", "ward_days", "contacts first", "contacts weeks"]
    for own in priors["observe"]:
        block += [f"{own['of']} first", f"{own['of']} {'share' if 'share' in own else 'weeks'}"]
    kernel = NUTS(
        partial(model, priors, weeks),
        dense_mass=[tuple(block)],
        target_accept_prob=0.9,
        max_tree_depth=(8, 10),
        init_strategy=init_to_median,
    )
    mcmc = MCMC(kernel, num_warmup=WARMUP, num_samples=given["draws"], progress_bar=False)
    keys = iter(jax.random.split(key, 3 + len(priors["observe"])))
    mcmc.run(next(keys), size, seen, reports)
    draws, weeks = mcmc.get_samples(), weeks + given["ahead"]
    futures = {name: own.repeat(FUTURES, axis=0) for name, own in draws.items()}
    for name in [name for name in futures if name.endswith(" weeks")]:
        past = jnp.pad(futures[name], ((0, 0), (0, given["ahead"])))
        shocks = SHOCK().sample(next(keys), past.shape)
        futures[name] = jnp.where(np.arange(weeks) < seen, past, shocks)
    predict = Predictive(
        partial(model, priors, weeks), futures, return_sites=["shape", "logits"], parallel=True
    )
    return draws, mcmc.get_extra_fields()["diverging"], predict(next(keys), size, seen)


def since(start=(0.0, 0.0)):
    """The seconds of wall time, and of processor time in all threads."""
    return time.perf_counter() - start[0], time.process_time() - start[1]


def main(folder):
    given, found = json.loads((folder / "given.json").read_text("utf-8")), []
    tasks = [(own["size"], own["seen"], np.array(own["reports"], float)) for own in given["tasks"]]
    keys = np.array(jax.random.split(jax.random.PRNGKey(0), (len(tasks), CHAINS)))
    rng, start = np.random.default_rng(0), since()
    # The reports are padded to one length, so this is the only compilation. `jit_model_args` would
    # not do that for parallel chains.
    chains = jax.pmap(partial(chain, given), in_axes=(0, None, None, None))
    chains, once = chains.lower(keys[0], *tasks[0]).compile(), since(start)
    for key, (size, seen, reports) in zip(keys, tasks, strict=True):
        start = since()
        draws, diverging, predicted = jax.device_get(chains(key, size, seen, reports))
        logits = predicted["logits"][..., WEEK * seen : WEEK * (seen + given["ahead"])]
        # NumPy draws the noise, so that JAX need not compile that, nor draw it for the past.
        ahead = np.concatenate(rng.negative_binomial(predicted["shape"], expit(-logits)))
        quantiles = np.quantile(ahead, given["levels"], axis=0, method="inverted_cdf")
        seconds, checks = since(start), summary(draws).values()
        found.append(
            {
                "quantiles": quantiles.transpose(1, 2, 0).tolist(),
                "seconds": seconds,
                "r_hat": np.max([np.max(own["r_hat"]) for own in checks]),
                "n_eff": np.min([np.min(own["n_eff"]) for own in checks]),
                "divergences": int(diverging.sum()),
            }
        )
        done = f"{len(found)} of {len(tasks)}: {seconds[0]:.0f} s, r_hat {found[-1]['r_hat']:.3f}"
        print(f"NumPyro, forecast {done}", file=sys.stderr)
    versions = f"NumPyro {numpyro.__version__}, JAX {jax.__version__}"
    result = {"versions": versions, "once": once, "tasks": found}
    (folder / "found.json").write_text(json.dumps(result), "utf-8")


if __name__ == "__main__":
    numpyro.set_host_device_count(CHAINS)
    numpyro.enable_x64()
    numpyro.enable_validation(False)
    main(Path(sys.argv[1]))
