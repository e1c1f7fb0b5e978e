"""Checks that the requests of a replay add up to the bytes that the log's lines gave."""

import numpy as np

from emulator.audit.terms import Terms
from emulator.errors import CheckFailed
from emulator.records import Chunk

# Where a log counts headers, responses of nearly equal sizes are one content of their mean size. A
# line may then differ from its content by the lesser of these two limits.
_MOST_HEADER_BYTES = 1000
_MOST_HEADER_SHARE = 1 / 19  # of a line's bytes, which is a twentieth of the largest response


class LoggedBytesCheck:
    """Counts the requests and their files' bytes, and compares both totals with the log's."""

    def __init__(self, terms: Terms) -> None:
        self._terms = terms
        self._requests = 0
        self._bytes = 0.0

    def check(self, chunk: Chunk) -> None:
        """Add a chunk's requests to the totals, which `finish` compares."""
        self._requests += len(chunk.requests)
        self._bytes += self._terms.sizes[chunk.requests["rank"]].sum(dtype=float)

    def finish(self, is_cut_short: bool) -> None:
        """Compare the totals with the log's lines, up to where any arrivals were stopped.

        Nothing is checked without a log that gives sizes. If those sizes count headers, each line
        may differ a little from its file.
        """
        if self._terms.logged is None:
            return
        lines, counts_headers = self._terms.logged
        if is_cut_short:
            lines = lines[: self._requests]
        logged = lines.sum(dtype=float)
        leeway = 1e-12 * logged
        if counts_headers:
            leeway += np.minimum(_MOST_HEADER_BYTES, _MOST_HEADER_SHARE * lines).sum()
        if self._requests != len(lines) or abs(self._bytes - logged) > leeway:
            raise CheckFailed(
                f"{self._requests:,} requests add up to {self._bytes:,.0f} bytes, but the log has "
                f"{logged:,.0f} bytes on {len(lines):,} lines"
            )
