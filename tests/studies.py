"""Small studies for the tests."""

import epikol


def study(kind="sir", end=100, step=1, control=None, covariates=None, **parameters):
    return epikol.read_study(
        {
            "simulator": {"kind": kind, **parameters},
            "time": {"end": end, "step": step},
            "controls": {"u": {"min": 0.0, "max": 0.8, **(control or {})}},
            "covariates": covariates or {},
        }
    )


def small_runs(count=30, seed=0, **settings):
    """SIR runs of 21 times."""
    return epikol.simulate(study(end=60, step=3, **settings), runs=count, seed=seed)


STUDY_TOML = """\
[simulator]
kind = "sir"
r0 = 4.0
gamma = 0.05

[time]
end = 60
step = 3

[controls.u]
min = 0.0
max = 0.8
shape = "mixed"
"""
