"""From the user's runs and choices to an emulator."""

from contextlib import suppress

from pydantic import ByteSize, TypeAdapter

from epikol._api.emulator import Emulator
from epikol._data.checks import check_whole
from epikol._data.errors import InputError, listing, suggestion, warn
from epikol._data.runs import Runs
from epikol._fitting.fit import METHODS, fit_surrogate
from epikol._fitting.method import EFFORTS, Options
from epikol._fitting.outlasting import extra_steps
from epikol._forecasts.world import World
from epikol.kernels import Kernel
from epikol.kernels._spec import parse_kernel

_LEAST_MEMORY = 10**6  # bytes


def fit(
    runs: Runs,
    method: str = "auto",
    *,
    kernel: Kernel | str | None = None,
    seed: int = 0,
    memory: int | str | None = None,
    effort: str = "normal",
    extend: float = 0,
) -> Emulator:
    """Learn how scenarios map to outputs.

    Args:
        runs: From `read_runs`, `simulate` or `Runs.from_arrays`.
        method: "auto", which chooses among "renewal", "step" and "history"; one of those three;
            or the paper's "map" (KOL-m) or "derivative" (KOL-∂).
        kernel: In place of the method's own: one of `epikol.kernels`, or text such as
            "matern:nu=2.5,length_scale=3".
        seed: Fixes the folds of the cross-validation. The same runs and seed give the same model.
        memory: The most that a Gram matrix may take, in bytes or as text such as "4GB". Past it,
            the paper's methods use a low-rank one, as the others always do. By default, 2 GB.
        effort: "low" for a first look, which tries fewer kernel steps and trains `renewal` for a
            third as long; "normal"; or "high", which trains `renewal` three times as long.
        extend: How long the model is to go on past the runs' last time, up to half their length.
            It is refused if a trial on held-out runs shows that the dynamics depend on the time.
    """
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(f"There is no method {method!r}. {suggestion(str(method), METHODS)}")
    if not isinstance(effort, str) or effort not in EFFORTS:
        raise InputError(f"The effort must be 'low', 'normal' or 'high', not {effort!r}.")
    check_whole(seed, "seed", 0)
    _check_runs(runs)
    if isinstance(kernel, str):
        kernel = parse_kernel(kernel)
    elif not isinstance(kernel, Kernel | None):
        raise InputError(
            f"{kernel!r} is no kernel. Give one such as epikol.kernels.RBF() or 'rbf'."
        )
    size = None if memory is None else _size(memory)
    options = Options(kernel, seed, size, effort, extra_steps(runs, extend))
    emulator = Emulator(World(fit_surrogate(runs, method, options)))
    for message in emulator.warnings:
        warn(message)
    return emulator


def _size(memory: int | str) -> int:
    text = str(memory).strip().lower().removesuffix("b") + "b"  # pydantic knows 4GB, but not 4G
    with suppress(ValueError):
        if (size := TypeAdapter(ByteSize).validate_python(text)) >= _LEAST_MEMORY:
            return int(size)
    raise InputError(f"The memory must be a size of at least 1MB, such as 4GB, not {memory!r}.")


def _check_runs(runs: Runs) -> None:
    if not isinstance(runs, Runs):
        raise InputError("fit takes Runs. Make them with epikol.read_runs or Runs.from_arrays.")
    domain = runs.domain
    if not domain.inputs:
        raise InputError(
            f"The runs have no inputs. Of {listing(domain.outputs)}, name those that you set with "
            "--control, or with --covariate if they are fixed within a run."
        )
    if not runs.groups.any():
        raise InputError(
            "All runs have the same inputs: too few scenarios to learn from or to validate. Give "
            "runs of several scenarios, 30 or more if you can."
        )
    taken = {*domain.inputs, *domain.outputs}
    for name in (f"{output}_{edge}" for output in domain.outputs for edge in ("lower", "upper")):
        if name in taken:
            raise InputError(
                f"Column {name!r} has the name that a prediction gives to a band. Rename it, or "
                "leave it out by naming the outputs with --output."
            )
