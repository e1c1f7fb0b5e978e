"""Chooses which rounds or requests carry real bytes, which their clients then decode."""

import numpy as np


class ByteSampler:
    """Picks the rounds or requests to verify with real bytes, as `verify` says.

    That is "all", "none", "first" for the first of each kind, or "sample" for those and about √n of
    the n others. A kind is a schedule in rounds, and a level in delivery by deadline.
    """

    def __init__(self, verify: str, random: np.random.Generator) -> None:
        self.verify = verify
        self.random = random
        # `_seen` counts the rounds or requests that are not the first of their kind, and one is
        # picked once it passes `_next`. `_root` counts those picks.
        self._seen = self._root = self._next = 0

    def picks(self, is_first: bool) -> bool:
        """Return whether to verify the next round or request. `is_first` marks a new kind.

        Call it once for each, since sampling counts the calls.
        """
        if self.verify != "sample":
            return self.verify == "all" or (is_first and self.verify == "first")
        if is_first:
            return True
        self._seen += 1
        if self._seen <= self._next:
            return False
        # One pick between each two square numbers makes about √n picks, whenever the run ends.
        self._root += 1
        self._next = int(self.random.integers(self._root**2, (self._root + 1) ** 2))
        return True
