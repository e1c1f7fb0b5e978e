"""Runs all the checks of one replication that need no real bytes.

A *chunk* is a batch of records, and `terms` holds the scenario's limits.
"""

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
    """Holds, in files, what formulas give for each transmission of a chunk, or NaN if none does."""

    load: Floats
    lower_bound: Floats


class LoadCheck(ABC):
    """Compares what the link carried with what formulas give for the recorded requests."""

    @abstractmethod
    def check(self, chunk: Chunk) -> Prediction:
        """Return the predictions for a chunk. Raises CheckFailed if the link contradicts them."""

    def finish(self) -> LoadBounds | None:
        """Check the ended replication, and return the bounds on its total load if it has any."""
        return None


class Auditor:
    """Checks a replication's chunks in order, and raises CheckFailed at the first wrong record.

    `contents` is what the caches hold at the start.
    """

    def __init__(self, terms: Terms, contents: Contents, load_check: LoadCheck) -> None:
        """Set up each check. `load_check` is the one that suits the scheme's kind of delivery."""
        self._terms = terms
        self._waits = WaitCheck(terms)
        self._logged_bytes = LoggedBytesCheck(terms)
        # Who receives a message affects its time only with unequal rates or loss.
        self._receivers = None if terms.is_ideal_link else ReceiverCheck(terms, contents)
        self._caches = cache_check(terms, contents)
        self._load = load_check
        self._sample = SampleCheck(terms, contents)  # used only if the run is a sample of a log

    def check(self, chunk: Chunk) -> Prediction:
        """Check the next chunk's caches, loads and times, and return its predicted loads.

        Totals, such as the log's bytes and the repair, are only added up here, and `finish` judges
        them. A sample's records are kept for `check_whole_log`.
        """
        self._caches.check(chunk)
        prediction = self._load.check(chunk)
        self._waits.check(chunk)
        self._logged_bytes.check(chunk)
        check_link(self._terms, chunk, self._receivers)
        if self._terms.is_sample:
            self._sample.see(chunk)
        return prediction

    def finish(self, is_cut_short: bool) -> LoadBounds | None:
        """Run the checks that need the whole replication, and return any bounds on its load.

        `is_cut_short` says that arrivals were stopped before the last request.
        """
        self._caches.finish()
        self._logged_bytes.finish(is_cut_short)
        if self._receivers is not None:
            self._receivers.finish()
        return self._load.finish()

    def check_whole_log(self, claim: WholeLogClaim) -> None:
        """Check the estimate for a whole log against the records of the sample that it rests on."""
        self._sample.check(claim)
