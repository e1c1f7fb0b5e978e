"""Emulates one replication of one scheme under the auditor.

Records reach the auditor in *chunks*, which are batches of transmissions and served requests.
"""

from collections.abc import Callable, Sequence

from emulator.arrays import blocks
from emulator.audit.auditor import Auditor, Prediction
from emulator.audit.terms import LoggedSizes, Terms
from emulator.errors import CheckFailed
from emulator.experiment.estimating.link_queue import LinkQueue, TransmissionTimes, Waits
from emulator.experiment.estimating.sample_ledger import SampleLedger
from emulator.experiment.inputs.inputs import Inputs
from emulator.experiment.inputs.traffic import (
    is_lockstep,
    late_after_s,
    request_count,
    turn_count,
    users,
)
from emulator.experiment.planning.deployment import Deployment
from emulator.metrics.backlog import Backlog
from emulator.metrics.ledger import Ledger, Outcome
from emulator.network.network import Network
from emulator.network.recorder import Observer, Recorder
from emulator.network.users import Overload
from emulator.records import Chunk, LoadBounds


def terms_of(inputs: Inputs) -> Terms:
    """Return the limits, such as link rate and cache sizes, to which the auditor holds a run."""
    sizes, replay, rule = inputs.sizes, inputs.emulated_requests(), inputs.log.size_rule
    # If file sizes come from the log, the auditor also gets the size on each line to check them.
    logged = None
    if rule and replay and replay.line_bytes is not None:
        logged = LoggedSizes(replay.line_bytes, inputs.log.joins_near_sizes)
    return Terms(
        inputs.scenario,
        sizes.by_rank,
        inputs.library_files,
        sizes.typical,
        inputs.last_cacheable_rank,
        logged,
        is_sample=inputs.sample is not None,
        logged_lifetimes_s=replay.lifetimes_s if replay else None,
        cache_names=inputs.log.cache_names,
    )


class AuditedRun:
    """Emulates a deployment and checks its records. Loads are counted in files of `unit_bytes`."""

    # `run` sets these four.
    network: Network
    load_bounds: LoadBounds | None
    outcome: Outcome
    overload: Overload | None
    # After a sample at a log's own times, `run` also sets these three: the estimated queue of the
    # whole log, and the waits and sendings that it gives on the run's link.
    queue: LinkQueue | None = None
    estimated_waits: Waits
    estimated_sendings: TransmissionTimes

    def __init__(self, deployment: Deployment, replication: int, unit_bytes: float) -> None:
        """Set up the caches, users and checks of this replication, which counts from 1."""
        inputs = deployment.inputs
        self.setup = deployment.setup(replication)
        self.users = users(inputs, replication)  # they make the requests
        self.terms = terms_of(inputs)  # the limits to which the auditor holds the run
        # Counts late requests.
        self.backlog = Backlog(late_after_s(inputs), self.setup.delivery.usual_queue)
        self._deployment = deployment
        self._load_check = deployment.load_check(self.terms, unit_bytes)
        self._ledger: Ledger | SampleLedger  # adds up what the requests cost the link
        if inputs.sample is None:
            count = turn_count(inputs) if is_lockstep(inputs) else request_count(inputs)
            self._ledger = Ledger(count, inputs.sizes.by_rank, inputs.size_classes)
        else:
            self._ledger = SampleLedger(deployment, inputs.sample)

    def run(
        self,
        receive: Callable[[Chunk, Prediction], None],
        observers: Sequence[Observer],
        advance: Callable[[int], None],
    ) -> None:
        """Emulate the replication, and set its results. Raises CheckFailed if the audit fails.

        `receive` gets each chunk once it is audited. `advance` is called with the number of newly
        served requests, to show progress.
        """
        in_lockstep = is_lockstep(self._deployment.inputs)
        # The network lingers until garbage is collected, so it must not keep this run alive.
        ledger, backlog = self._ledger, self.backlog

        def audit(chunk: Chunk) -> None:
            """Check a chunk, which can raise CheckFailed, then pass it on and count it."""
            receive(chunk, auditor.check(chunk))
            ledger.see_served(chunk.requests)
            if not in_lockstep:  # in lockstep, clients wait for the link and no queue builds up
                backlog.add(chunk.requests)

        try:
            auditor = Auditor(self.terms, self.setup.caches.contents(), self._load_check)
            self.network = Network(self.setup, Recorder(audit, [ledger, *observers]), advance)
            self.network.run(self.users.run(self.network))
            self.load_bounds = auditor.finish(is_cut_short=self.users.were_stopped)
            self._sum_up(auditor)
        except CheckFailed as failure:
            raise CheckFailed(f"{self._deployment.name}, {failure}") from None
        self.setup.library.forget()  # frees the real bytes that it still holds
        self.overload = self._overload()

    def _sum_up(self, auditor: Auditor) -> None:
        """Set `outcome`, the cost and hits of the replication.

        After a sample, it is an estimate for the whole log, which the auditor checks, so this can
        raise CheckFailed. The backlog is then extended to the whole log too, and if the log's times
        are used, `queue` and the estimated waits and sendings are set.
        """
        if isinstance(self._ledger, Ledger):
            self.outcome = self._ledger.outcome()
            return
        estimate, claim = self._ledger.whole_log()
        auditor.check_whole_log(claim)
        self.outcome, self.queue = estimate.outcome(), estimate.queue()
        del estimate  # it is as long as the log
        if self.queue is None:  # without logged times, the whole log lasts longer in proportion
            # `claim.stretch` has an entry for each emulated request.
            self.backlog.span_s *= self.outcome.requests / len(claim.stretch)
            return
        # Short stretches cannot show how long a queue grows, nor how often. So late requests are
        # counted afresh, from the estimated queue of the whole log.
        self.backlog = Backlog(self.backlog.limit_s, self.setup.delivery.usual_queue)
        self.backlog.span_s = self.queue.span_s
        waits, self.estimated_sendings = self.queue.serve(self.terms.bits_per_second)
        self.estimated_waits = waits
        for rows in blocks(len(waits.wait_s)):
            arrival_s = waits.arrival_s[rows]
            self.backlog.add_waits(arrival_s, arrival_s + waits.wait_s[rows])

    def _overload(self) -> Overload | None:
        """Return how the link was overloaded, or None if it was not.

        It is overloaded if arrivals had to stop. Otherwise over 5% of the requests that need it
        must be late, and one of these must show that the cause is more than chance:

        - The link has more work than it could finish before the last request is late.
        - It was saturated, and had a large backlog at the last arrival (see `OpenUsers.run`).
        - In a peak, too many requests were late at one time (see `Backlog.has_peak`).
        """
        if self.users.were_stopped:
            return self.users.overload
        if not self.backlog.has_too_many_late:
            return None
        has_too_much_work = self.backlog.is_more_than_time_allows(self.outcome.busy_s.sum())
        if self.users.overload or has_too_much_work:
            return Overload.FELL_BEHIND
        return Overload.PEAK if self.backlog.has_peak else None
