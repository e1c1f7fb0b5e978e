"""Checks that the link was as slow as the scenario says, and that no request waited too long.

A *chunk* is a batch of records, whose `rounds` has a row for each transmission. `terms` holds the
scenario's limits. Each check raises CheckFailed at its first wrong record.
"""

import numpy as np

from emulator.arrays import Bools, Floats, Rows
from emulator.audit.rates import ReceiverCheck
from emulator.audit.terms import Terms
from emulator.errors import CheckFailed
from emulator.records import Chunk

_ROUNDING = 1e-12  # of a time, as a share of it


def check_link(terms: Terms, chunk: Chunk, receivers: ReceiverCheck | None) -> None:
    """Check that each transmission took as long as its bytes need, and arrived one delay later.

    Its lanes must also fit in its messages. `receivers` is None on an ideal link, which has one
    rate and no loss. Otherwise it checks each message, and gives the time that the bytes need.
    """
    rounds = chunk.rounds
    # A message has at most one lane for each request, so many lanes need many headers.
    for row in _first_wrong(rounds, rounds["lanes"] > rounds["messages"] * rounds["requests"]):
        raise CheckFailed(
            f"round {row['round']}: {row['lanes']} lanes for {row['requests']} requests do not "
            f"fit in {row['messages']} messages, so headers are missing"
        )
    if receivers is None:
        header_bytes = rounds["messages"] * float(terms.header_bytes)
        needed_s = (rounds["load_bytes"] + header_bytes) * 8 / terms.rate_of_client[0]
    else:
        needed_s = receivers.sending_seconds(chunk)
    is_off = _differ(rounds["busy_s"], needed_s)
    for row in _first_wrong(rounds, is_off):
        raise CheckFailed(
            f"round {row['round']}: the link took {row['busy_s']:.9g} s, but {row['messages']} "
            f"messages with their headers take {needed_s[is_off][0]:.9g} s"
        )
    arrival_s = rounds["start_s"] + rounds["busy_s"] + terms.delay_s
    for row in _first_wrong(rounds, _differ(rounds["end_s"], arrival_s)):
        raise CheckFailed(f"round {row['round']} did not arrive one delay after it had left")


class WaitCheck:
    """Checks that transmissions never overlapped, and the link never rested with a request due."""

    def __init__(self, terms: Terms) -> None:
        self._terms = terms
        self._free_at_s = 0.0  # when the last bit of the latest transmission left
        self._busy_since_s = 0.0  # when the link's latest rest ended

    def check(self, chunk: Chunk) -> None:
        """Check when each request ended, and that the link never rested after it was due.

        A request must end while its last transmission is arriving. Transmissions must not overlap.
        A request may be served late, as long as the link was busy all that time.
        """
        rounds, requests = chunk.rounds, chunk.requests
        used_link = requests["last_round"] > 0
        places = np.searchsorted(rounds["round"], requests["last_round"])
        for row in _first_wrong(requests, used_link & (places == len(rounds))):
            raise CheckFailed(f"request {row['number']} ended before its round {row['last_round']}")
        if not len(rounds):  # the chunk has only hits
            return

        is_early = _is_later(rounds["start_s"][places], requests["done_s"])
        is_late = _is_later(requests["done_s"], rounds["end_s"][places])
        for row in _first_wrong(requests, used_link & (is_early | is_late)):
            raise CheckFailed(
                f"request {row['number']} ended at {row['done_s']:.9g} s, when its round "
                f"{row['last_round']} was not arriving"
            )

        rested_until_s = self._busy_since(rounds)[places]
        due_s = self._due_s(requests)
        is_overdue = used_link & _is_later(rested_until_s, due_s)
        for row in _first_wrong(requests, is_overdue):
            raise CheckFailed(
                f"request {row['number']} was due at {due_s[is_overdue][0]:.9g} s, at the end of "
                f"its window, but the link rested until {rested_until_s[is_overdue][0]:.9g} s"
            )

    def _busy_since(self, rounds: Rows) -> Floats:
        """Return, for each transmission, since when the link had been busy without a rest.

        Raises CheckFailed if two overlap. The link's state is kept for the next chunk.
        """
        starts = rounds["start_s"]
        ends = starts + rounds["busy_s"]
        free_at_s = np.append(self._free_at_s, ends[:-1])
        for row in _first_wrong(rounds, _is_later(free_at_s, starts)):
            raise CheckFailed(f"round {row['round']} began while the link was still busy")
        after_rest = np.where(_is_later(starts, free_at_s), starts, self._busy_since_s)
        busy_since_s = np.maximum.accumulate(after_rest)
        self._free_at_s = float(ends[-1])
        self._busy_since_s = float(busy_since_s[-1])
        return busy_since_s

    def _due_s(self, requests: Rows) -> Floats:
        """Return when the last segment of each request was due. Without playback, it has one.

        That is the end of its window, plus how far into playback that segment is needed. There is
        no window in lockstep, or for a file that no cache may keep. A request that waited for a
        copy is not due before its lookup.
        """
        terms = self._terms
        may_wait = (requests["turn"] == 0) & (requests["rank"] <= terms.last_cacheable_rank)
        due_s = requests["arrival_s"] + np.where(may_wait, terms.window_s, 0.0)
        if terms.played_bytes_per_s is not None:
            playing_s = terms.sizes[requests["rank"]] / terms.played_bytes_per_s
            due_s += np.minimum(requests["last_lead_s"], playing_s)
        return np.asarray(np.maximum(due_s, requests["lookup_s"]))


def _first_wrong(rows: Rows, is_wrong: Bools) -> Rows:
    """Return the first wrong row, or no row. A loop over this runs only if something is wrong."""
    return rows[np.flatnonzero(is_wrong)[:1]]


def _differ(times: Floats, others: Floats) -> Bools:
    """Return which times differ from the others by more than rounding."""
    return _is_later(times, others) | _is_later(others, times)


def _is_later(times: Floats, others: Floats) -> Bools:
    """Return which times are later than the others by more than rounding."""
    return times > others * (1 + _ROUNDING)
