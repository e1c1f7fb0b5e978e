"""One scheme, made ready for a scenario: what an emulation needs of it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from emulator.arrays import Floats, Ints, Rows
from emulator.audit.auditor import LoadCheck
from emulator.audit.terms import Terms
from emulator.caches.by_type import TypeCaches
from emulator.caches.cache import Caches
from emulator.coding.library import Library
from emulator.coding.placement import Placement
from emulator.delivery.byte_sampler import Sampler
from emulator.delivery.interface import Delivery
from emulator.experiment.inputs import links
from emulator.experiment.inputs.inputs import Inputs
from emulator.experiment.planning.group_text import describe_groups
from emulator.metrics.dependence import Dependence
from emulator.network.network import Setup
from emulator.workload.replay import Replay
from emulator.workload.size_groups import Cut


class Deployment(ABC):
    name: str
    inputs: Inputs
    notes: list[str]
    works_in_rounds: bool
    has_common_parts = False  # requests for a file that is cached in part lack the same bytes

    @abstractmethod
    def setup(self, replication: int) -> Setup:
        """Fresh caches and a fresh delivery. Replications count from 1, and come in order."""

    @abstractmethod
    def load_check(self, terms: Terms, unit_bytes: float) -> LoadCheck:
        """The formulas that the replication that was set up last must meet."""

    @cached_property
    @abstractmethod
    def theory(self) -> dict[str, Any]:
        """Its placement and, where formulas give them, the rate and lower bound of a full round.

        That is the fixed demand if there is one, and otherwise the mean by popularity.
        """

    @abstractmethod
    def cached_shares(self, log: Replay) -> Floats:
        """The share of its file that each request of the whole log finds in its cache."""

    @property
    @abstractmethod
    def cut(self) -> Cut:
        """How many clients are in each size group. Empty for one size, and for plain caches."""

    def note_on_groups(self) -> list[str]:
        """Say which groups it codes within, if caches differ in size."""
        if not self.cut:
            return []
        return [f"{self.name} {describe_groups(self.inputs, self.cut)}"]

    def group_of_client(self) -> Ints | None:
        """Return each client's group, if groups cache different parts of files by deadline."""
        return None

    def copy_keys(self, files: Ints, clients: Ints) -> Ints | None:
        """Which requests would wait for one copy: those with equal keys. None for fixed caches."""
        return None

    @cached_property
    def estimates(self) -> dict[str, Any]:
        """Stand-ins for a planned rate that no formula gives."""
        return {}

    def notes_on(self, mean_load: float) -> list[str]:
        """What explains the load that was measured."""
        return []

    @abstractmethod
    def placement(self) -> Placement | None:
        """None if the caches change."""

    @abstractmethod
    def follows_plan(self) -> bool:
        """Whether its caches are as the scenario's saved plan says."""

    @abstractmethod
    def dependence(self) -> Dependence:
        """What ties the loads of its rounds together."""

    @abstractmethod
    def reported_levels(self, requests: Rows) -> Floats | Ints: ...

    def table_order(self, requests: Rows) -> Ints:
        """The order of these requests in requests.csv."""
        return np.argsort(requests["arrival_s"], kind="stable")

    def reported_rounds(self, requests: Rows) -> Any:
        """The column `round` of requests.csv. It is empty for a request that was in no round."""
        import pandas as pd

        return pd.arrays.IntegerArray(requests["round"], mask=requests["round"] == 0)

    def caches_to_log(self, caches: Caches) -> TypeCaches | None:
        """These caches, if events.jsonl is to follow them."""
        return None

    def packets(self) -> int:
        """A file size that makes every packet so far a whole number of bytes."""
        return 1

    @cached_property
    def _library(self) -> Library:
        return self.inputs.library()

    def _network_setup(
        self, caches: Caches, delivery: Delivery, size_of: Callable[[int], int], replication: int
    ) -> Setup:
        """Join these caches and this delivery to the scenario's clients and link."""
        scenario = self.inputs.scenario
        clients = range(scenario.clients.count)
        channel = links.channel(scenario, replication)
        reads_hits = scenario.verify == "all"
        return Setup(clients, caches, delivery, channel, self._library, size_of, reads_hits)

    def _sampler(self, replication: int) -> Sampler:
        scenario = self.inputs.scenario
        seed = np.random.SeedSequence(scenario.seed, spawn_key=(replication, 3))
        return Sampler(scenario.verify, np.random.default_rng(seed))
