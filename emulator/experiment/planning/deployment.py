"""Defines a deployment: one scheme, made ready for a scenario, with all that an emulation needs."""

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
from emulator.delivery.byte_sampler import ByteSampler
from emulator.delivery.interface import Delivery
from emulator.experiment.inputs import links
from emulator.experiment.inputs.inputs import Inputs
from emulator.experiment.planning.group_text import describe_groups
from emulator.metrics.dependence import Dependence
from emulator.network.network import Setup
from emulator.workload.replay import Replay
from emulator.workload.size_groups import Cut


class Deployment(ABC):
    """Represents a planned scheme. It sets up each replication, and says what formulas predict."""

    name: str
    inputs: Inputs
    notes: list[str]  # remarks for the user on how the scheme was planned
    works_in_rounds: bool
    has_common_parts = False  # all caches hold the same bytes of a file, even if only a part of it

    @abstractmethod
    def setup(self, replication: int) -> Setup:
        """Return fresh caches and a fresh delivery. Replications come in order, from 1."""

    @abstractmethod
    def load_check(self, terms: Terms, unit_bytes: float) -> LoadCheck:
        """Return the auditor's check of the load, for the replication that was set up last.

        `terms` are the limits to which the run is held, and `unit_bytes` is one file of load.
        """

    @cached_property
    @abstractmethod
    def theory(self) -> dict[str, Any]:
        """Return the placement and, where formulas give them, a full round's load and lower bound.

        The keys are `levels`, `sizes`, `packets`, `planned_rate` and `lower_bound`. The load is
        that of the fixed demand if there is one, and otherwise the mean by popularity.
        """

    @abstractmethod
    def cached_shares(self, log: Replay) -> Floats:
        """Return the share of its file that each request of the whole log finds in its cache."""

    @property
    @abstractmethod
    def cut(self) -> Cut:
        """Return the number of clients in each size group; empty for equal or plain caches."""

    def note_on_groups(self) -> list[str]:
        """Return a note on the groups within which the scheme codes, if caches differ in size."""
        if not self.cut:
            return []
        return [f"{self.name} {describe_groups(self.inputs, self.cut)}"]

    def group_of_client(self) -> Ints | None:
        """Return each client's size group, if a scheme by deadline has several; otherwise None."""
        return None

    def copy_keys(self, files: Ints, clients: Ints) -> Ints | None:
        """Return a key for each request, equal for those that one sent copy would make hits.

        Such a hit must wait if the copy is still on its way. The default is None, since fixed
        caches keep no copies.
        """
        return None

    @cached_property
    def estimates(self) -> dict[str, Any]:
        """Return the figures, by summary key, that stand in for a mean load without a formula."""
        return {}

    def notes_on(self, mean_load: float) -> list[str]:
        """Return any notes that explain the measured mean load, which is in files a round."""
        return []

    @abstractmethod
    def placement(self) -> Placement | None:
        """Return what the first group's caches hold, or None if the caches change."""

    @abstractmethod
    def follows_plan(self) -> bool:
        """Return whether the scheme caches as the saved plan says. Without one it means nothing."""

    @abstractmethod
    def dependence(self) -> Dependence:
        """Return what makes the loads of the rounds depend on one another, for their intervals."""

    @abstractmethod
    def reported_levels(self, requests: Rows) -> Floats | Ints:
        """Return the column `level` of requests.csv for these records."""

    def table_order(self, requests: Rows) -> Ints:
        """Return the indices that sort these records for requests.csv, by default by arrival."""
        return np.argsort(requests["arrival_s"], kind="stable")

    def reported_rounds(self, requests: Rows) -> Any:
        """Return the column `round` of requests.csv. It is empty for a hit, whose record has 0."""
        import pandas as pd

        return pd.arrays.IntegerArray(requests["round"], mask=requests["round"] == 0)

    def caches_to_log(self, caches: Caches) -> TypeCaches | None:
        """Return the caches that events.jsonl follows, or None if the scheme writes no events."""
        return None

    def packets(self) -> int:
        """Return a file size in bytes that makes every packet so far a whole number of bytes.

        A note on rounding suggests a multiple of it. The default of 1 asks for no such size.
        """
        return 1

    @cached_property
    def _library(self) -> Library:
        return self.inputs.library()

    def _network_setup(
        self, caches: Caches, delivery: Delivery, size_of: Callable[[int], int], replication: int
    ) -> Setup:
        """Join these caches and this delivery to the scenario's clients and link.

        `size_of` gives the bytes of a file from its rank.
        """
        scenario = self.inputs.scenario
        clients = range(scenario.clients.count)
        channel = links.channel(scenario, replication)
        reads_hits = scenario.verify == "all"  # then even the bytes of hits are compared
        return Setup(clients, caches, delivery, channel, self._library, size_of, reads_hits)

    def _sampler(self, replication: int) -> ByteSampler:
        """Return the seeded sampler that picks what carries real bytes in this replication."""
        scenario = self.inputs.scenario
        # The 3 only keeps this random stream apart from the replication's others.
        seed = np.random.SeedSequence(scenario.seed, spawn_key=(replication, 3))
        return ByteSampler(scenario.verify, np.random.default_rng(seed))
