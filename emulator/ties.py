"""Choices between floats that come out the same on every processor.

Dot products, powers and logarithms differ in their last bits from one processor to another. So
figures that differ by no more than that are tied, and the candidate that is listed first wins.
"""

from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from emulator.arrays import Floats

Candidate = TypeVar("Candidate")

LOAD_TIE = 1e-12  # predicted loads that differ by so many files or less are tied
COST_TIE = 1e-9  # measured costs that differ by this share or less are tied
_BITS_KEPT = 32  # of a float's 53


def first_least(loads: Floats) -> int:
    """The place of the first predicted load that ties with the least."""
    return int(np.argmax(loads <= loads.min() + LOAD_TIE))


def least_load(candidates: Iterable[Candidate], load: Callable[[Candidate], float]) -> Candidate:
    """The first candidate whose predicted load ties with the least."""
    listed = list(candidates)
    return listed[first_least(np.array([load(each) for each in listed]))]


def cheapest(candidates: Iterable[Candidate], cost: Callable[[Candidate], float]) -> Candidate:
    """The first candidate whose measured cost ties with the least. No cost is negative."""
    listed = list(candidates)
    costs = np.array([cost(each) for each in listed])
    return listed[int(np.argmax(costs <= costs.min() * (1 + COST_TIE)))]


def rounded(values: Floats | float) -> Floats:
    """The values to about ten digits, so that those that differ only in their last bits are equal.

    Whatever is worked out from them by +, -, * and / is then the same on every processor.
    Neighbouring floats still round apart about once in two million, but never round numbers.
    """
    fractions, exponents = np.frexp(values)
    return np.asarray(np.ldexp(np.rint(fractions * 2**_BITS_KEPT), exponents - _BITS_KEPT))
