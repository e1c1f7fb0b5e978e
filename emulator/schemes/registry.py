"""Finds a scheme by name: built in, in a file, or offered by an installed package.

A *choice* names a scheme to run, or is its class. It is *resolved* once any cache policy has been
turned into a scheme.
"""

from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, cast

from emulator.caches.policies.policy import CachePolicy
from emulator.delivery.scheme import Scheme, Setting
from emulator.delivery.traits import Look, Traits
from emulator.errors import CheckFailed, InputError, suggest
from emulator.schemes import from_array, plugins
from emulator.schemes.deadline_scheme import ChangingScheme, DeadlineScheme
from emulator.schemes.plugins import PlugIn
from emulator.schemes.policy_plugins import scheme_of_policy

Choice = str | type[Scheme] | type[DeadlineScheme]  # a scheme to run, by its name or its class

ENTRY_POINT_GROUP = "clcd.schemes"

# The schemes in rounds, as module:class. Each is imported only when it is used.
BUILT_IN = {
    "clcd": "clcd:Clcd",
    "clcd-multilevel": "clcd_multilevel:ClcdMultilevel",
    "clcd-greedy": "clcd_greedy:ClcdGreedy",
    "clcd-general": "clcd_general:ClcdGeneral",
    "conventional": "conventional:Conventional",
    "general-sharing": "general_sharing:GeneralSharing",
    "naive-sharing": "naive_sharing:NaiveSharing",
    "centralized": "naive_sharing:Centralized",
    "uncoded": "uncoded:Uncoded",
    "decentralized": "decentralized:Decentralized",
    "gcc": "gcc:GreedyColouring",
    "bit-borrowing": "bit_borrowing:BitBorrowing",
}
# The schemes by deadline, which take playback and files of any size.
BY_DEADLINE = {
    "clcd-stream": "clcd_stream:ClcdStream",
    "clcd-adaptive": "clcd_adaptive:ClcdAdaptive",
    "uncoded": "uncoded:UncodedByDeadline",
    "uncoded-adaptive": "uncoded_adaptive:UncodedAdaptive",
    "adaptive-multicast": "adaptive_multicast:AdaptiveMulticast",
    "uncoded-parts": "parts:UncodedParts",
    "adaptive-parts": "parts:AdaptiveParts",
    "two-part": "two_part:TwoPart",
    "shared-counts": "shared_counts:SharedCounts",
    "lru": "lru:Lru",
    "lru-multicast": "lru:LruMulticast",
}
WITHOUT_ROUNDS = BY_DEADLINE.keys() - BUILT_IN
PAPERS_SCHEME = "clcd"
BEST = "best"  # whichever of the candidates has the least predicted mean load
# Those in rounds whose load has a formula. A tie goes to the first, so the simpler come first.
CANDIDATES_FOR_BEST = (
    *("uncoded", "centralized", "conventional", "general-sharing"),
    *("clcd", "clcd-greedy", "clcd-general", "clcd-multilevel"),
)
NAMES = (BEST, *(BUILT_IN | BY_DEADLINE))
_TRAITS_OF_BEST = Traits(
    Look("#222222", "*", (0, (3, 5))),
    meaning="Whichever built-in scheme in rounds has the least predicted load at the setting.",
)
USUAL_LINEUP = (PAPERS_SCHEME, "conventional", "naive-sharing", "uncoded")
BASELINES = ("uncoded", "conventional", "lru", "uncoded-adaptive")  # a run takes the first it has


def traits(name: object) -> Traits:
    """Return the traits of the built-in scheme with this name, and the defaults for any other.

    Traits are fixed facts, such as a scheme's look in plots and whether it is plain. A plug-in gets
    the defaults even if it subclasses a built-in scheme.
    """
    if name == BEST:
        return _TRAITS_OF_BEST
    reference = (BUILT_IN | BY_DEADLINE).get(name) if isinstance(name, str) else None
    found: Traits = _load(reference).traits if reference else Traits()
    return found


def by_deadline(choice: Choice) -> type[DeadlineScheme] | None:
    """Return the class by deadline that a resolved choice stands for, or None if it has none.

    `uncoded` has one, although it can also run in rounds.
    """
    kind = _load(BY_DEADLINE[choice]) if choice in BY_DEADLINE else choice
    return kind if isinstance(kind, type) and issubclass(kind, DeadlineScheme) else None


def has_changing_caches(choice: Choice) -> bool:
    """Return whether this resolved choice is a scheme whose caches change during a run.

    Such a scheme can replace stale copies, and needs nothing to fill its caches from.
    """
    kind = by_deadline(choice)
    return kind is not None and issubclass(kind, ChangingScheme)


def codes_by_deadline(name: str) -> bool:
    """Return whether this is a built-in scheme by deadline that may send XORs.

    It is true even if tuning then finds that plain caching is best.
    """
    return name in BY_DEADLINE and not traits(name).is_plain


def with_changing_caches() -> list[str]:
    """Return the names of the built-in schemes whose caches change during a run."""
    return list(filter(has_changing_caches, BY_DEADLINE))


def resolved(choice: str | PlugIn) -> Choice:
    """Return the choice in the form that is run, which turns a cache policy into a scheme.

    The name of a scheme or an array stays a name, and a scheme's class stays that class. A plug-in
    is loaded here to see which kind it is.
    """
    if choice in NAMES or from_array.is_array(choice):
        return cast(str, choice)
    kind = find(choice)
    if issubclass(kind, CachePolicy):
        return scheme_of_policy(kind, _label(choice, kind))
    return choice if isinstance(choice, str) else kind


def offered_names() -> list[str]:
    """Return the sorted names of the plug-ins that installed packages offer as entry points."""
    return sorted(entry_points(group=ENTRY_POINT_GROUP).names)


def find(name: str | PlugIn) -> PlugIn:
    """Return the class of a scheme in rounds, or of a cache policy.

    A name is tried as a built-in scheme, the path of a `.pda` array, `file.py:Class`, and an
    installed package's entry point, in that order. A user's file is run afresh each time, and a
    class is only checked. Any other name raises `InputError`, even that of a scheme by deadline.
    """
    if not isinstance(name, str):
        return plugins.require_plug_in(name, repr(name))
    if name in BUILT_IN:
        return plugins.require_plug_in(_load(BUILT_IN[name]), name)
    if from_array.is_array(name):
        return from_array.load(name)
    if reference := plugins.split_reference(name):
        return plugins.load_file(Path(reference[0]), reference[1])
    offered = entry_points(group=ENTRY_POINT_GROUP)
    if name in offered.names:
        with plugins.blame(f"The scheme {name} failed to load", offered[name].module):
            return plugins.require_plug_in(offered[name].load(), name)
    if name.endswith(".py"):
        raise InputError(f"Name the class too, as in {name}:MyScheme.")
    known = [*NAMES, *offered.names]
    raise InputError(f"There is no scheme '{name}'. {suggest(name, known)}")


def create(name: str | PlugIn, setting: Setting) -> Scheme:
    """Return a scheme in rounds, with its caches filled and checked against their size.

    A user's scheme is wrapped in `Guarded`, which checks what it returns. Cache policies and
    schemes that deliver only by deadline are refused.
    """
    kind = None if name in WITHOUT_ROUNDS else find(name)
    if kind is None or not issubclass(kind, Scheme):
        name = getattr(name, "__name__", name)
        raise InputError(
            f"{name} has no rounds, and what it caches depends on the traffic. Emulate it, as in "
            f"`clcd run crowd --set schemes={name},uncoded`."
        )
    if name in BUILT_IN or issubclass(kind, from_array.FromArray):
        scheme = kind(setting)
    else:
        scheme = plugins.Guarded(kind, setting, _label(name, kind))
    for client, used in enumerate(scheme.placement.usages):
        if used > setting.cache_files:
            raise CheckFailed(
                f"{scheme.name} overfills the cache of client {client + 1}: it holds "
                f"{float(used):g} files, and has room for {float(setting.cache_files):g}"
            )
    return scheme


def choice_behind(scheme: Scheme, choice: str | PlugIn) -> str | PlugIn:
    """Return what `create` needs to make this scheme again, where the user named `choice`.

    That is the choice for a plug-in or an array. Otherwise it is the scheme's own name, since
    `best`, or a group of one client, may have led to another scheme.
    """
    is_plug_in = isinstance(scheme, plugins.Guarded | from_array.FromArray)
    return choice if is_plug_in else scheme.name


def _label(choice: str | PlugIn, kind: PlugIn) -> str:
    """Return the name by which reports know a plug-in.

    That is the name of its entry point, or else the `name` that its class sets, or the class's own
    name.
    """
    if isinstance(choice, str) and not plugins.split_reference(choice):
        return choice
    return str(vars(kind).get("name") or kind.__name__)  # a subclass does not inherit a name


def _load(reference: str) -> Any:
    """Import and return the built-in class that a reference such as "lru:Lru" names."""
    module, attribute = reference.split(":")
    return getattr(import_module(f"emulator.schemes.{module}"), attribute)
