"""What a fit chose and how well it did, for a person."""

from epikol._emulators.emulator import Emulator
from epikol._emulators.evaluate import evaluate


def summary(emulator: Emulator) -> str:
    """The method and its cross-validated scores."""
    return f"Fitted {emulator.description}\nCross-validated: {evaluate(emulator)}"
