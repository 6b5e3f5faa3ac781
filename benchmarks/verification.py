"""How often verifying passes a plan, and how safe plans are on signed outputs (about 3 minutes)."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
from scipy.stats import norm

import epikol
from epikol._plans.verification.verdicts import batch_size, sequential_test

TOY = """\
import numpy as np

def run(scenario, seed):
    noise = 5 * np.random.default_rng(seed).normal(size=6)
    cases = 200 * np.exp(-2 * scenario["u"].to_numpy()) + noise
    return scenario[["time"]].assign(y={sign} * cases + {shift})
"""
FORMS = {"cases": (1, 0), "-cases": (-1, 0), "100 - cases": (-1, 100), "cases + 1e6": (1, 1e6)}


def simulated_test(share: float, confidence: float, rng: np.random.Generator) -> tuple[bool, int]:
    """Whether a plan with this true share passes, and after how many runs."""
    batch = batch_size(confidence)
    kept, tried = rng.binomial(batch, share), batch
    while True:
        kept, tried = kept + rng.binomial(batch, share), tried + batch
        passed, clear = sequential_test(kept, tried, confidence)
        if clear:
            return passed, tried


def true_shares(sign: int, shift: float, seed: int, folder: Path) -> list[float]:
    """Of the plan that keeps `cases` within 100 nine times in ten, plain and refined."""
    rng = np.random.default_rng(seed)
    u = np.outer(rng.uniform(0, 0.8, 300), np.ones(6))
    y = sign * (200 * np.exp(-2 * u) + 5 * rng.normal(size=u.shape)) + shift
    emulator = epikol.fit(epikol.Runs.from_arrays(range(6), controls={"u": u}, outputs={"y": y}))
    (folder / "toy.py").write_text(TOY.format(sign=sign, shift=shift))
    controls = {"u": {"min": 0, "max": 0.8}}
    simulator = {"kind": "python", "function": f"{folder / 'toy.py'}:run"}
    study = {"simulator": simulator, "time": {"end": 5}, "controls": controls}
    limit = {"of": "y", "reduce": "final", "confidence": 0.9}
    limit["max" if sign > 0 else "min"] = sign * 100 + shift
    problem = epikol.Problem(controls, [{"of": "u", "reduce": "mean", "power": 2}], [limit])
    shares = []
    for options in {}, {"verify": study, "refine": 45}:
        try:
            plan = epikol.optimize(emulator, problem, seed=seed, **options)
        except epikol.InfeasibleError as error:
            plan = error.plan
        shares.append(norm.cdf((100 - 200 * np.exp(-2 * plan.phases["u"][0].value)) / 5))
    return shares


def main() -> None:
    warnings.simplefilter("ignore", epikol.EpikolWarning)
    rng = np.random.default_rng(0)
    print("| true share | passes a confidence of 0.9 | runs on average |\n|---|---|---|")
    for share in 0.99, 0.95, 0.9, 0.85, 0.8, 0.7:
        passed, runs = np.mean([simulated_test(share, 0.9, rng) for _ in range(40_000)], axis=0)
        print(f"| {share} | {passed:.1%} | {runs:.0f} |")
    print("\n| output | true shares, 10 seeds | after refining with 45 runs |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name, form in FORMS.items():
            shares = np.array([true_shares(*form, seed, Path(folder)) for seed in range(10)])
            cells = (f"{s.min():.3f} to {s.max():.3f}, mean {s.mean():.3f}" for s in shares.T)
            print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
