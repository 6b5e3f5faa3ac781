"""Simulators, one kind per file."""

from epikol._simulators.base import Simulator
from epikol._simulators.command import Command
from epikol._simulators.compartments import SEIRD, SIR, SIRD, SIS
from epikol._simulators.covasim import Covasim
from epikol._simulators.function import Function

SIMULATORS: dict[str, type[Simulator]] = {
    "sis": SIS,
    "sir": SIR,
    "sird": SIRD,
    "seird": SEIRD,
    "covasim": Covasim,
    "python": Function,
    "command": Command,
}
