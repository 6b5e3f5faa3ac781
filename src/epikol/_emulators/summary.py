"""What a fit chose and how well it did, for a person."""

from textwrap import indent

from epikol._emulators.emulator import Emulator
from epikol._emulators.evaluate import evaluate


def summary(emulator: Emulator) -> str:
    """What was fitted, and its cross-validated scores."""
    return (
        f"Fitted:\n{indent(emulator.description, '  ')}\n"
        f"Cross-validated against single runs, so a simulator's noise counts as error:\n"
        f"{evaluate(emulator)}"
    )
