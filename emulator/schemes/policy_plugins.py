"""Makes a scheme of a user's cache policy, and reports the policy's failures by line."""

from collections.abc import Callable
from inspect import getattr_static
from numbers import Integral
from typing import Any

from emulator.caches.policies.policy import CachePolicy
from emulator.errors import InputError
from emulator.schemes.plugins import blame, place_of, source_file
from emulator.schemes.private_scheme import PrivateScheme

_METHODS = ("__init__", "on_request", "admits", "evict", "on_insert", "on_remove", "saved_state")


def scheme_of_policy(kind: type[CachePolicy], name: str) -> type[PrivateScheme]:
    """Return the scheme class in which every client has a private cache under this policy.

    The policy is subclassed, so that its failures and wrong answers are reported as user errors.
    """
    if lacking := " and ".join(sorted(kind.__abstractmethods__)):
        raise InputError(f"The policy {name} in {source_file(kind)} must define {lacking}.")
    methods = {method: _with_blame(kind, method, name) for method in _METHODS}
    methods["evict"] = _checked_evict(methods["evict"], f"{name}.evict() at {place_of(kind.evict)}")
    guarded = type(kind.__name__, (kind,), methods)
    return type(name, (PrivateScheme,), {"name": name, "policy": guarded})


def _with_blame(kind: type[CachePolicy], method: str, name: str) -> Callable[..., Any]:
    """Return the policy's method, changed so that a failure names its file and line.

    `name` is the policy's name in that message. An `admits` that returns None is refused too, since
    a forgotten `return` would otherwise keep the cache empty.
    """
    own_method = getattr(kind, method)

    def call(*arguments: object, **keywords: object) -> object:
        """Call the user's method. Raise `InputError` if it fails, or if `admits` gives None."""
        try:
            result = own_method(*arguments, **keywords)
        except (Exception, SystemExit):
            # Entered only now, since `blame` takes longer than most policies do.
            what = f"The policy {name} failed in {method}()"
            with blame(what, source_file(kind), place_of(own_method)):
                raise
        if result is None and method == "admits":
            raise InputError(f"{name}.admits() at {place_of(own_method)} must return a bool.")
        return result

    takes_no_self = isinstance(getattr_static(kind, method), staticmethod | classmethod)
    return staticmethod(call) if takes_no_self else call


def _checked_evict(
    evict: Callable[[CachePolicy], object], where: str
) -> Callable[[CachePolicy], int]:
    """Wrap `evict` so that it refuses a file that is not held. `where` starts the message."""

    def call(policy: CachePolicy) -> int:
        """Return the file that the policy chooses to evict, if the cache holds it."""
        file = evict(policy)
        if not isinstance(file, Integral) or int(file) not in policy._private_room.files:
            raise InputError(
                f"{where} returned {file!r}, which the cache does not hold. Return a file that "
                "on_insert() was given, and that has not been evicted since."
            )
        return int(file)

    return call
