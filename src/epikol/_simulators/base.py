"""What a study needs of a simulator."""

from abc import abstractmethod

from epikol._data.domain import Domain
from epikol._data.scenarios import Scenarios
from epikol._data.types import Curves
from epikol._tables.settings import Section


class Simulator(Section):
    """The `[simulator]` table of a study, and the means to run it."""

    kind: str

    @property
    @abstractmethod
    def output_names(self) -> tuple[str, ...]:
        """The outputs that `run` returns."""

    @abstractmethod
    def check(self, domain: Domain) -> None:
        """Raise `InputError` if the study's inputs mean nothing to this simulator."""

    @abstractmethod
    def run(self, scenarios: Scenarios) -> Curves:
        """The outputs, each of shape (scenarios, times)."""
