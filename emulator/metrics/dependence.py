"""Defines the ways in which the loads of a scheme's rounds can depend on each other."""

from enum import Enum, auto


class Dependence(Enum):
    """Says why a scheme's rounds are not independent, which decides how intervals are found."""

    NONE = auto()
    RANDOM_PLACEMENT = auto()  # the rounds of one replication share one drawn placement
    CHANGING_CACHES = auto()  # what a round sends depends on earlier ones
