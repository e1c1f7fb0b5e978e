"""Loads the schemes and policies that users write, and reports their failures by line."""

import importlib.util
import sys
import traceback
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, redirect_stdout
from fractions import Fraction
from functools import cached_property
from hashlib import sha256
from numbers import Rational
from pathlib import Path
from typing import TypeGuard

from emulator.caches.policies.policy import CachePolicy
from emulator.coding.placement import Placement
from emulator.coding.schedule import Demand, Schedule, ScheduleBuilder
from emulator.coding.skipping import with_skipped_lanes
from emulator.delivery.rounds.round import Round
from emulator.delivery.scheme import Scheme, Setting
from emulator.errors import CheckFailed, InputError, suggest

PlugIn = type[Scheme] | type[CachePolicy]


def split_reference(name: str) -> tuple[str, str] | None:
    """Split a name such as `my_scheme.py:MyScheme` into file and class. Return None otherwise."""
    file, _, attribute = name.rpartition(":")
    return (file, attribute) if file.endswith(".py") else None


def load_file(path: Path, attribute: str) -> PlugIn:
    """Run a user's Python file, and return its scheme or policy class named `attribute`."""
    if not path.is_file():
        raise InputError(f"The scheme file {path} does not exist. Check the path.")
    # Each path gets a module of its own, through which `source_file` later finds the file.
    name = f"clcd_plugin_{sha256(str(path).encode()).hexdigest()[:12]}"
    spec = importlib.util.spec_from_loader(name, loader=None)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    module.__file__ = str(path)
    with blame(f"The scheme file {path} failed to load", str(path)):
        # Compiled afresh: cached bytecode can miss an edit made within the same second.
        exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    if not hasattr(module, attribute):
        classes = [key for key, value in vars(module).items() if _is_plug_in(value)]
        raise InputError(f"{path} defines no {attribute}. {suggest(attribute, classes)}")
    return require_plug_in(getattr(module, attribute), f"{path}:{attribute}")


def require_plug_in(found: object, name: str) -> PlugIn:
    """Return `found` if it is a scheme or policy class, and otherwise refuse it by `name`."""
    if _is_plug_in(found):
        return found
    raise InputError(
        f"{name} is not a scheme. Make it a subclass of emulator.Scheme or emulator.CachePolicy."
    )


def place_of(function: object) -> str:
    """Return the file and line at which a function is defined, or its repr if it has no code."""
    code = getattr(function, "__code__", None)
    return f"{code.co_filename}, line {code.co_firstlineno}" if code else repr(function)


def source_file(kind: PlugIn) -> str:
    """Return the path of the file that defines this class, or "" if it has none."""
    return getattr(sys.modules.get(kind.__module__), "__file__", None) or ""


@contextmanager
def blame(what: str, file: str, otherwise: str = "") -> Iterator[None]:
    """Turn an exception in a user's code into an `InputError` that names the file and line.

    The message starts with `what`, and names the innermost running line of `file`, or else of any
    code outside the emulator. If there is none, as after a wrong call, it names `otherwise`.
    `InputError` and `CheckFailed` pass unchanged. Whatever the code prints goes to standard error.
    """
    try:
        with redirect_stdout(sys.stderr):
            yield
    except (InputError, CheckFailed):
        raise
    except SyntaxError as error:
        where = f"{error.filename}, line {error.lineno}"
        raise InputError(f"{what}: SyntaxError at {where}: {error.msg}") from error
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        ours = str(Path(__file__).parents[1])
        # The `__exit__` frames are contextlib's, and no part of the user's code.
        foreign = [f for f in frames if not f.filename.startswith(ours) and f.name != "__exit__"]
        blamed = [frame for frame in frames if frame.filename == file] or foreign
        where = f"{blamed[-1].filename}, line {blamed[-1].lineno}" if blamed else otherwise or file
        raise InputError(f"{what}: {type(error).__name__} at {where}: {error}") from error


class Guarded(Scheme):
    """Runs a user's scheme, checks what it returns, and unicasts files outside its library.

    A client that asks for such a file looks idle to the plug-in. The plug-in is never asked about a
    round in which nobody asks for one of its files.
    """

    def __init__(self, kind: type[Scheme], setting: Setting, name: str) -> None:
        """Make an instance of the user's class `kind`, which reports and errors call `name`."""
        super().__init__(setting)
        self.name = name
        self._file = source_file(kind)
        with self._blame("__init__()"):
            self._inner = kind(setting)
            self.notes = self._inner.notes  # one list, so its later notes are shown too

    def place(self) -> Placement:
        """Return the plug-in's placement, after checking its numbers of clients and files."""
        with self._blame("place()"):
            placement = self._inner.placement
        self._expect(isinstance(placement, Placement), "place", "a Placement")
        clients = self.setting.clients
        self._expect(placement.clients == clients, "place", f"caches for {clients} clients")
        self._expect(placement.cached_files <= self.setting.files, "place", "at most N files")
        return placement

    def schedule(self, demand: Demand) -> Schedule:
        """Return the plug-in's checked schedule, with unicasts for files outside its library.

        A client skips any message whose other lanes it does not cache, so its lane there is marked.
        """
        known = self._within_library(demand)
        with self._blame(f"schedule({known})"):
            schedule = self._inner.schedule(known) if any(known) else ScheduleBuilder(1).build()
        self._expect(isinstance(schedule, Schedule), "schedule", "a Schedule")
        for client in set(schedule.lane_client.tolist()):
            if not (0 <= client < len(known) and known[client]):
                raise CheckFailed(
                    f"{self.name} sends a lane to client {client + 1}, which asks for nothing in "
                    f"demand {list(known)}. Clients count from 1."
                )
        if known != demand:
            builder = ScheduleBuilder(schedule.packets)
            builder.add_schedule(schedule)
            self._outside_library(demand).send_uncached(builder)
            schedule = builder.build()
        return with_skipped_lanes(schedule, demand, self.placement)

    def rate(self, demand: Demand) -> Fraction | None:
        """Return the plug-in's load plus the unicasts added to it, or None if it has no formula.

        If nobody asks for one of the plug-in's files, it is not asked, and only the unicasts count.
        """
        known = self._within_library(demand)
        unicasts = 0
        if known != demand:
            unseen = self._outside_library(demand)
            unicasts = unseen.count_leaders(unseen.uncached)  # merged repeats count once
        if not any(known):
            return Fraction(unicasts) if self._has_formula else None
        with self._blame(f"rate({known})"):
            rate = self._inner.rate(known)
        if rate is None:
            return None
        self._expect(isinstance(rate, Rational), "rate", "a Fraction, an int or None")
        return Fraction(rate) + unicasts

    def average_rate(self) -> float | None:
        """Return the plug-in's mean load as a float, or None if it has no formula.

        Unlike in `rate`, no unicasts for files outside its library are added.
        """
        return self._average_rate

    @cached_property
    def _average_rate(self) -> float | None:
        """Ask the plug-in only once, so that the mean that is checked is the one that is shown."""
        with self._blame("average_rate()"):
            rate = self._inner.average_rate()
            return None if rate is None else float(rate)

    @cached_property
    def _has_formula(self) -> bool:
        """Return whether the plug-in predicts loads, judging by a demand for file 1 from all."""
        return self.rate((1,) * self.setting.clients) is not None

    def _within_library(self, demand: Demand) -> Demand:
        """Return the demand as the plug-in sees it: a request outside its library is idle."""
        files = self.setting.files
        return tuple([file if file <= files else 0 for file in demand])

    def _outside_library(self, demand: Demand) -> Round:
        """Return the round of the requests outside the plug-in's library, with all others idle."""
        files = self.setting.files
        unseen = tuple(file if file > files else 0 for file in demand)
        return Round(unseen, self.placement, self.setting.merge_repeats)

    def _blame(self, call: str) -> AbstractContextManager[None]:
        """Return a context that reports any exception as the plug-in's failure in `call`."""
        return blame(f"The scheme {self.name} failed in {call}", self._file)

    def _expect(self, holds: bool, method: str, wanted: str) -> None:
        """Unless `holds` is true, raise `InputError`: the user's `method` must return `wanted`."""
        if not holds:
            where = place_of(getattr(self._inner, method))
            raise InputError(f"{self.name}.{method}() at {where} must return {wanted}.")


def _is_plug_in(value: object) -> TypeGuard[PlugIn]:
    """Return whether this is a subclass of `Scheme` or `CachePolicy`, and not one of those two."""
    bases = (Scheme, CachePolicy)
    return isinstance(value, type) and issubclass(value, bases) and value not in bases
