"""From runs to an emulator."""

from epikol._data.checks import check_whole
from epikol._data.errors import InputError, suggestion, warn
from epikol._data.runs import Runs
from epikol._emulators.auto import fit_auto
from epikol._emulators.bands import Bands
from epikol._emulators.derivative import fit_derivative
from epikol._emulators.emulator import Emulator
from epikol._emulators.map import fit_map
from epikol._emulators.method import Method, Options, stacked_outputs
from epikol._version import __version__
from epikol.kernels import Kernel
from epikol.kernels._spec import parse_kernel

METHODS: dict[str, Method] = {"auto": fit_auto, "map": fit_map, "derivative": fit_derivative}


def fit(
    runs: Runs, method: str = "auto", *, kernel: Kernel | str | None = None, seed: int = 0
) -> Emulator:
    """Learn how scenarios map to outputs.

    Args:
        runs: From `read_runs`, `simulate` or `Runs.from_arrays`.
        method: "auto", or the paper's "map" (KOL-m) or "derivative" (KOL-∂).
        kernel: In place of the method's own: one of `epikol.kernels`, or text such as
            "matern:nu=2.5,length_scale=3".
        seed: Fixes the folds of the cross-validation. The same runs and seed give the same model.
    """
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. {suggestion(method, METHODS)}")
    check_whole(seed, "seed", 0)
    _check_runs(runs)
    options = Options(parse_kernel(kernel) if isinstance(kernel, str) else kernel, seed)
    fitted = METHODS[method](runs, options)
    bands = Bands.fit(stacked_outputs(runs.take(fitted.rows)), fitted.held_out)
    for message in fitted.warnings:
        warn(message)
    return Emulator(method, runs, fitted.warnings, __version__, fitted, bands)


def _check_runs(runs: Runs) -> None:
    if not isinstance(runs, Runs):
        raise InputError("fit takes Runs. Make them with epikol.read_runs or Runs.from_arrays.")
    domain = runs.domain
    if not domain.inputs:
        raise InputError(
            "The runs have no inputs. Name the columns that you set with --control, or with "
            "--covariate if they are fixed within a run."
        )
    taken = {*domain.inputs, *domain.outputs}
    for name in (f"{output}_{edge}" for output in domain.outputs for edge in ("lower", "upper")):
        if name in taken:
            raise InputError(
                f"Column {name!r} has the name that a prediction gives to a band. Rename it, or "
                "leave it out by naming the outputs with --output."
            )
