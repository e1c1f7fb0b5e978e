"""Checks that no stale byte served or decoded a request. The checks of the caches call this.

A request relies on its cache when it is looked up, and whenever the link begins to send it more of
a file that is cached in part. Its partners cancel its lanes with that same file, at those same
times. So if no request relied on a stale file, none was decoded with one.
"""

from collections.abc import Mapping
from math import inf
from typing import NamedTuple

from emulator.arrays import Bools, Ints, Rows
from emulator.audit.terms import Terms
from emulator.errors import CheckFailed
from emulator.records import PrivateContents, Skip

_ROUNDING_S = 1e-6


def check_fresh(number: int, file: int, used_s: float, stale_s: float) -> None:
    """Raise CheckFailed if request `number` used a file at `used_s`, after it had gone stale."""
    if used_s > stale_s + _ROUNDING_S:
        raise CheckFailed(
            f"request {number} relied on file {file} at {used_s:.9g} s, when its copy was stale"
        )


def starting_ages(
    terms: Terms, files: Ints, stale_s: Mapping[int, float], now_s: float
) -> dict[int, float]:
    """Return, by rank, when each of these cached files goes stale. It is empty if nothing expires.

    The values are times on the run's clock, and not ages. The caches' own times in `stale_s` are
    trusted, except that none may be later than that of a copy that is asked for at `now_s`. Files
    of no bytes are left out.
    """
    if not terms.content_expires:
        return {}
    latest_s = now_s + terms.held_s + terms.longest_lifetime_s
    with_bytes = files[terms.sizes[files] > 0]
    return {file: min(stale_s.get(file, inf), latest_s) for file in with_bytes.tolist()}


class Expiry(NamedTuple):
    """Holds the times between which a copy goes stale.

    A copy's age counts from when it was sent, or from when it was due if it had to queue.
    """

    earliest_s: float
    latest_s: float


_LONG_AGO = Expiry(-inf, -inf)


class LruAges:
    """Checks that a file in an LRU cache is a hit while it is fresh, and a miss afterwards."""

    def __init__(self, terms: Terms, contents: PrivateContents) -> None:
        self._terms = terms
        self._start_from(contents, 0.0)

    def check(self, requests: Rows, is_held: Bools, skips: Mapping[int, Skip]) -> None:
        """Check that each hit was fresh and that no fresh file missed, and date each new copy.

        `requests` are in order of arrival, and `is_held` says whether the auditor's LRU cache had
        each one's file. `skips` are keyed by the number of the request that follows them.
        """
        columns = ["number", "client", "rank", "level", "arrival_s", "first_sent_s"]
        for row, holds_file in zip(requests[columns].tolist(), is_held.tolist(), strict=True):
            number, client, file, level, arrival_s, sent_s = row
            if skip := skips.get(number):
                assert isinstance(skip.contents, PrivateContents)
                self._start_from(skip.contents, skip.time_s)
            # A copy that is not listed counts as long stale.
            expiry = self._expiries.get((client, file), _LONG_AGO)
            if level:  # a hit
                check_fresh(number, file, arrival_s, expiry.latest_s)
                continue
            if holds_file and arrival_s <= expiry.earliest_s:
                raise CheckFailed(f"request {number} was a miss, though file {file} was fresh")
            # The miss fetches a new copy, which is due once it has waited `held_s` for repeats.
            lifetime_s, due_s = self._terms.lifetime_s(number), arrival_s + self._terms.held_s
            earliest_s = min(sent_s, due_s) + lifetime_s
            self._expiries[client, file] = Expiry(earliest_s, latest_s=sent_s + lifetime_s)
        if len(requests):
            self._forget_before(requests["arrival_s"][-1] - _ROUNDING_S)

    def _start_from(self, contents: PrivateContents, now_s: float) -> None:
        """Replace all expiry times with those of these contents."""
        self._expiries: dict[tuple[int, int], Expiry] = {}  # by client and file
        caches = zip(contents.ranks, contents.stale_s, strict=True)
        for client, (files, own) in enumerate(caches, start=1):
            for file, at_s in starting_ages(self._terms, files, own, now_s).items():
                self._expiries[client, file] = Expiry(at_s, at_s)

    def _forget_before(self, time_s: float) -> None:
        """Drop the copies that are surely stale by this time, to keep memory bounded."""
        self._expiries = {key: e for key, e in self._expiries.items() if e.latest_s >= time_s}
