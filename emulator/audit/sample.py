"""Checks the estimate for a whole log against what happened to the requests of its sample.

The estimate comes from a replay of the whole log through the caches, without a link. Its *claim*
gives each sampled request's cached share (`found`) and stretch, each stretch's weight, and their
weighted payload. The weights, the link time and the waits of the whole log are not checked here,
but by the tests. A *chunk* is a batch of records, whose `rounds` has a row for each transmission.
"""

import numpy as np

from emulator.arrays import Bools, Ints, Rows, offsets
from emulator.audit.terms import Terms
from emulator.errors import CheckFailed
from emulator.records import Chunk, Contents, PrivateContents, WholeLogClaim

# Caches that follow popularity cannot act while a copy is on its way, so requests may find far less
# in the emulation than in the replay without a link. They find more only by luck, and by less than
# this share of a file on average.
_MOST_LUCK = 0.25
_DOUBTFUL_COST = 2  # times its file: the most that a request's estimated cost can be off


class SampleCheck:
    """Keeps all the records of a sample, and compares them with the estimate for the whole log."""

    def __init__(self, terms: Terms, contents: Contents) -> None:
        """Work out, from the scenario and the caches' starting contents, how strict to be."""
        self._terms = terms
        # A private cache decides at once, so the link has no say in what it holds. But caches that
        # share counts may take simultaneous requests in another order.
        self._is_private = isinstance(contents, PrivateContents) and contents.are_independent
        # A copy's age is exact only if it is sent at once, and the log's own times are replayed.
        has_exact_ages = terms.has_own_times and not terms.merge_repeats
        # Whether requests may rightly find other shares cached than the estimate gives them.
        self._is_inexact = terms.content_expires and not has_exact_ages
        self._requests: list[Rows] = []
        self._rounds: list[Rows] = []

    def see(self, chunk: Chunk) -> None:
        """Keep a chunk's records, and note whether the link can have affected the caches.

        They can have if a cache changed, unless the caches are private and independent. `check`
        then compares only the mean of the cached shares.
        """
        self._requests.append(chunk.requests)
        self._rounds.append(chunk.rounds)
        if chunk.cache_changes and not self._is_private:
            self._is_inexact = True

    def check(self, claim: WholeLogClaim) -> None:
        """Check the cached shares and the payload that the estimate claims, after the run."""
        requests = np.concatenate(self._requests)
        requests = requests.take(np.argsort(requests["number"]))
        served = len(requests)  # fewer than all, if arrivals were stopped
        claim = claim._replace(found=claim.found[:served], stretch=claim.stretch[:served])
        self._check_what_was_found(requests, claim)
        self._check_payload(requests, claim)

    def _check_what_was_found(self, requests: Rows, claim: WholeLogClaim) -> None:
        """Check each request's cached share or, if shares may rightly differ, only their mean.

        The mean may be lower than claimed by any amount, but higher only by `_MOST_LUCK`.
        """
        found = requests["cached_share"]
        if self._is_inexact:
            is_wrong = found.mean() > claim.found.mean() + _MOST_LUCK
        else:
            is_wrong = not np.allclose(found, claim.found)
        if is_wrong:
            raise CheckFailed(
                f"the sample's requests found {found.mean():.2%} of their files in the caches, but "
                f"the figures for the whole log give them {claim.found.mean():.2%}. A cache "
                "policy of your own causes this if it draws from anything but self.rng"
            )

    def _check_payload(self, requests: Rows, claim: WholeLogClaim) -> None:
        """Check that the estimate charges the sample the weighted bytes that were sent.

        A request whose cost may rightly differ widens the tolerance by twice its weighted size.
        """
        carried, leeway = self._carried_bytes(requests, claim)
        is_doubtful = self._is_doubtful(requests, claim)
        weighted_sizes = claim.weights[claim.stretch] * self._terms.sizes[requests["rank"]]
        leeway += _DOUBTFUL_COST * weighted_sizes[is_doubtful].sum() + 1e-9 * carried
        if abs(claim.payload_bytes - carried) > leeway:
            raise CheckFailed(
                f"what the link carried for the sample stands for {carried:,.0f} bytes, but the "
                f"figures for the whole log charge {claim.payload_bytes:,.0f} for those requests"
            )

    def _carried_bytes(self, requests: Rows, claim: WholeLogClaim) -> tuple[float, float]:
        """Return the link's payload, weighted by stretch, and how far that figure can be off.

        A transmission counts for the stretch in which it starts, but it may serve an earlier one.
        Its weight can then be off by as much as the weights of the stretches so far differ.
        """
        rounds, firsts = np.concatenate(self._rounds), _first_requests(claim.stretch)
        stretch = np.searchsorted(requests["arrival_s"][firsts], rounds["start_s"], "right") - 1
        earlier_done_s = np.append(-np.inf, np.maximum.accumulate(requests["done_s"]))[firsts]
        may_serve_earlier = rounds["start_s"] <= earlier_done_s[stretch]
        weight_range = np.maximum.accumulate(claim.weights) - np.minimum.accumulate(claim.weights)
        carried = (rounds["load_bytes"] * claim.weights[stretch]).sum()
        leeway = (rounds["load_bytes"] * weight_range[stretch])[may_serve_earlier].sum()
        return float(carried), float(leeway)

    def _is_doubtful(self, requests: Rows, claim: WholeLogClaim) -> Bools:
        """Return which requests may rightly cost more or less in the log than in the sample.

        One that found another share of its file may. With merged repeats, so may a miss that can
        share a copy with such a request, or with one from before its stretch.
        """
        found_other = ~np.isclose(requests["cached_share"], claim.found)
        if not self._terms.merge_repeats:
            return np.asarray(found_other)
        stretch_start_s = requests["arrival_s"][_first_requests(claim.stretch)][claim.stretch]
        # In the log, a request within a window of its stretch's start may share an earlier copy.
        is_early = requests["arrival_s"] <= stretch_start_s + self._terms.window_s
        # One key for each pair of a stretch and a file.
        file_in_stretch = claim.stretch * len(self._terms.sizes) + requests["rank"]
        may_share = np.isin(file_in_stretch, file_in_stretch[found_other | is_early])
        return np.asarray(found_other | (may_share & (claim.found < 1)))


def _first_requests(stretch: Ints) -> Ints:
    """Return the index of each stretch's first request, given the stretch of each request."""
    return offsets(np.bincount(stretch))[:-1]
