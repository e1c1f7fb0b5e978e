"""Holds what a built-in scheme says of itself, so that no other code needs to know it by name."""

from dataclasses import dataclass
from typing import Any, NamedTuple


class Look(NamedTuple):
    """Says how plots draw a scheme.

    The colours are Okabe and Ito's or Paul Tol's, which suit colour-blind readers.
    """

    colour: str
    marker: str
    dashes: Any = "-"  # a Matplotlib line style


@dataclass(frozen=True)
class Traits:
    """Describes a scheme to the code that plans it, checks it and reports on it."""

    look: Look | None = None  # a plug-in is given one
    meaning: str = ""  # one line, for `clcd schemes` and the advice
    as_baseline: str | None = None  # how a report speaks of it, if savings can be against it
    is_extension: bool = False  # it is not from the paper, but goes beyond it
    is_plain: bool = False  # it sends no XOR
    has_common_caches: bool = False  # all caches hold the same whole files
    keeps_file_parts: bool = False  # all caches hold the same bytes, of some files only a part
    follows_popularity: bool = False  # its caches change as the files' scores do
    always_merges: bool = False  # it merges repeats, whatever the scenario says
    overhears_repeats: bool = False  # even unmerged, a message may serve two requests for a file
    plain_twin: str | None = None  # the scheme that differs from it only by not coding
    # One file may lie at several levels, so only a plan's own bands say what is cached.
    splits_files: bool = False
    # It picks how many levels to use, so a new plan does not keep the levels of an old one.
    chooses_any_levels: bool = False
