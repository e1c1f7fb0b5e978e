"""One scheme, set up for a scenario: what an emulation needs of it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from emulator.arrays import Floats, Ints, Rows
from emulator.coding.placement import Placement
from emulator.experiment.inputs import Inputs
from emulator.network.network import Equipment
from emulator.network.records import Chunk
from emulator.reporting.events import EventLog

if TYPE_CHECKING:  # it needs pandas, which a plan does not
    from emulator.reporting.tally import Tally


class Judge(ABC):
    """Holds what the link carried against what formulas say of the requests."""

    @abstractmethod
    def check(self, chunk: Chunk) -> tuple[Floats, Floats]:
        """Each round's predicted load and lower bound, or NaN where there is none."""

    def conclude(self, tally: "Tally") -> None:
        """A replication has ended."""
        return None


class Deployment(ABC):
    name: str
    inputs: Inputs
    notes: list[str]
    placement: Placement | None  # None if caches change
    has_rounds = True
    logs_events = False
    uses_plan = False  # its caches are as a saved plan says
    is_random = False  # each replication has a placement of its own
    has_memory = False  # what a round sends depends on earlier ones
    packets = 1  # once emulated: a file size that makes every packet whole bytes

    @abstractmethod
    def theory(self) -> dict[str, Any]:
        """Its levels and sizes, and the planned rate and lower bound where formulas give them."""

    def estimates(self) -> dict[str, float]:
        """Stand-ins for a planned rate that no formula gives."""
        return {}

    @abstractmethod
    def equip(self, events: EventLog | None) -> Iterator[Equipment]:
        """For each replication in turn."""

    @abstractmethod
    def judge(self, unit_bytes: float) -> Judge:
        """For the replication that was equipped last."""

    @abstractmethod
    def caching(self, requests: Rows) -> tuple[Floats | Ints, Floats]:
        """For each request: its file's level, and the share of it that its own cache had."""
