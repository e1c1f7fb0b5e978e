"""All the checks of one replication that need no real bytes."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from emulator.arrays import Floats
from emulator.audit.caches import cache_check
from emulator.audit.logged_bytes import LoggedBytesCheck
from emulator.audit.rates import ReceiverCheck
from emulator.audit.sample import SampleCheck
from emulator.audit.terms import Terms
from emulator.audit.timing import WaitCheck, check_link
from emulator.records import Chunk, Contents, LoadBounds, WholeLogClaim


class Prediction(NamedTuple):
    """In files, for each transmission of a chunk. NaN where no formula gives one."""

    load: Floats
    lower_bound: Floats


class LoadCheck(ABC):
    """Holds what the link carried against what formulas say of the requests."""

    @abstractmethod
    def check(self, chunk: Chunk) -> Prediction: ...

    def finish(self) -> LoadBounds | None:
        """The replication has ended. Returns what its whole load lay between, if that is known."""
        return None


class Auditor:
    """Give it the chunks in order. It raises CheckFailed at the first thing that cannot be."""

    def __init__(self, terms: Terms, contents: Contents, load_check: LoadCheck) -> None:
        self._terms = terms
        self._waits = WaitCheck(terms)
        self._logged_bytes = LoggedBytesCheck(terms)
        self._receivers = None if terms.is_ideal_link else ReceiverCheck(terms, contents)
        self._caches = cache_check(terms, contents)
        self._load = load_check
        self._sample = SampleCheck(terms, contents)

    def check(self, chunk: Chunk) -> Prediction:
        self._caches.check(chunk)
        prediction = self._load.check(chunk)
        self._waits.check(chunk)
        self._logged_bytes.check(chunk)
        check_link(self._terms, chunk, self._receivers)
        if self._terms.is_sample:
            self._sample.see(chunk)
        return prediction

    def finish(self, is_cut_short: bool) -> LoadBounds | None:
        self._caches.finish()
        self._logged_bytes.finish(is_cut_short)
        if self._receivers is not None:
            self._receivers.finish()
        return self._load.finish()

    def check_whole_log(self, claim: WholeLogClaim) -> None:
        """Hold the figures that were drawn from a sample against its records."""
        self._sample.check(claim)
