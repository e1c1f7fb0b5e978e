"""Makes choices between floats come out the same on every processor.

Dot products, powers and logarithms differ in their last bits from one processor to another. Values
that differ by no more than that therefore count as tied, and the candidate that is listed first
wins. Callers list their candidates in order of preference. A choice can still differ if a value
lies just at the edge of a tie, which happens about once in a million.
"""

from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from emulator.arrays import Floats

Candidate = TypeVar("Candidate")

LOAD_TIE = 1e-12  # predicted loads that differ by at most this number of files are tied
COST_TIE = 1e-9  # measured costs that differ by at most this share of the lower are tied
_BITS_KEPT = 32  # of a float's 53


def first_least(loads: Floats) -> int:
    """Return the index of the first predicted load that ties with the least."""
    return int(np.argmax(loads <= loads.min() + LOAD_TIE))


def least_load(candidates: Iterable[Candidate], load: Callable[[Candidate], float]) -> Candidate:
    """Return the first candidate whose predicted load, in files, ties with the least."""
    listed = list(candidates)
    return listed[first_least(np.array([load(each) for each in listed]))]


def cheapest(candidates: Iterable[Candidate], cost: Callable[[Candidate], float]) -> Candidate:
    """Return the first candidate whose measured cost ties with the least.

    The tolerance is relative, so no cost may be negative.
    """
    listed = list(candidates)
    costs = np.array([cost(each) for each in listed])
    return listed[int(np.argmax(costs <= costs.min() * (1 + COST_TIE)))]


def rounded(values: Floats | float) -> Floats:
    """Round values to about ten digits, so that those that differ in their last bits become equal.

    Whatever is computed from the result by +, -, * and / is then the same on every processor. Two
    neighbouring floats still round to different values about once in two million, but that never
    happens at a round number.
    """
    fractions, exponents = np.frexp(values)
    return np.asarray(np.ldexp(np.rint(fractions * 2**_BITS_KEPT), exponents - _BITS_KEPT))
