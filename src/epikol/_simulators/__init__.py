"""Simulators, one kind per file."""

from epikol._simulators.base import Simulator
from epikol._simulators.compartments import SEIRD, SIR, SIRD, SIS

SIMULATORS: dict[str, type[Simulator]] = {"sis": SIS, "sir": SIR, "sird": SIRD, "seird": SEIRD}
