"""Defines the job for one point of a sweep, which can be sent to another process or machine.

A job's *outcome* is its result as a dict, or a `Failure`. Its *fingerprint* is a hash of the code
that is to run it.
"""

import pickle
import sys
from collections.abc import Generator, Mapping, Sequence
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any, Literal, NamedTuple

import cloudpickle

from emulator.errors import InputError
from emulator.scenario.files import Data
from emulator.scenario.validation import validate
from emulator.schemes import plugins, registry
from emulator.schemes.from_array import is_array
from emulator.studies.sweeps.point_rows import Failure, bound_of, failure_of, rows_and_failures

Kind = Literal["measure", "predict", "bound"]  # emulate, use formulas alone, or find the bounds

# The source is hashed on import, so that later edits do not pass for the code that is running.
_SOURCES = sorted(Path(__file__).parents[2].rglob("*.py"))
_OWN_CODE = sha256(b"".join(p.read_bytes().replace(b"\r", b"") for p in _SOURCES)).hexdigest()


class PointJob(NamedTuple):
    """Holds all that a worker needs to run one point, apart from its input files."""

    scenario: Data
    kind: Kind
    code: str  # the fingerprint of the code that its result is saved under
    classes: bytes = b""  # further schemes, pickled


Outcome = dict[str, Any] | Failure
Outcomes = Generator[tuple[str, Outcome], None, None]  # each job's key and outcome, as it ends


def plug_ins(schemes: Sequence[str]) -> list[str]:
    """Return the names of the schemes that bring their own code: neither built in nor arrays."""
    return [name for name in schemes if name not in registry.NAMES and not is_array(name)]


def fingerprint(schemes: Sequence[str]) -> str:
    """Return a hash of the emulator's source, and of the files of any plug-ins among `schemes`.

    A saved result is reused only under the same hash. A plug-in is named by its file, or else is
    looked up. A named file must exist, but any other source that cannot be read is left out.
    """
    digest = sha256(_OWN_CODE.encode())
    for name in plug_ins(schemes):
        reference = plugins.split_reference(name)
        file = reference[0] if reference else plugins.source_file(registry.find(name))
        if reference and not Path(file).is_file():
            raise InputError(f"The scheme file {file} does not exist. Check the path.")
        with suppress(OSError):
            digest.update(Path(file).read_bytes())
    return digest.hexdigest()


def pickled(classes: Sequence[plugins.PlugIn]) -> bytes:
    """Pickle these classes with their code, so that one from a notebook works in any process.

    Modules outside this package are pickled by value, since a worker may be unable to import them.
    No classes give empty bytes.
    """
    found = (registry.find(kind).__module__ for kind in classes)
    foreign = (name for name in found if name.split(".")[0] != "emulator")
    modules = {sys.modules[name] for name in foreign if name in sys.modules}
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(tuple(classes))) if classes else b""
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"extra_schemes cannot be sent to a worker: {error}. Remove that from the class."
        ) from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def work(job: PointJob) -> Outcome:
    """Run one job. Errors are returned as a `Failure`, so that one point cannot stop the others.

    A worker whose code differs from the job's fingerprint refuses the job.
    """
    try:
        if fingerprint(job.scenario["schemes"]) != job.code:
            raise InputError(
                "A worker has other code than the sweep began with. Install the same clcd-emulator "
                "and plug-ins on it, restart it, and run the same command."
            )
        scenario = validate(job.scenario)
        if job.kind == "bound":
            return bound_of(scenario)
        classes = pickle.loads(job.classes) if job.classes else ()
        return rows_and_failures(scenario, classes, is_emulated=job.kind == "measure")
    except Exception as error:
        return failure_of(error)


def failures_in(outcome: Outcome) -> list[Failure]:
    """Return the failure of the whole job, or else those of its single schemes.

    A result that was saved as JSON holds them as lists, so they are made into `Failure`s again.
    """
    if isinstance(outcome, Failure):
        return [outcome]
    return [Failure(*each) for each in outcome.get("failures", ())]


def with_original_paths(originals: Mapping[str, str], outcome: Outcome) -> Outcome:
    """Return the outcome with the user's own paths in the messages of its failures.

    Jobs read temporary copies of their inputs, and `originals` maps each copy's path to the user's.
    """
    failures = []
    for failure in failures_in(outcome):
        message = failure.message
        for copy, original in originals.items():
            message = message.replace(copy, original)
        failures.append(failure._replace(message=message))
    return failures[0] if isinstance(outcome, Failure) else outcome | {"failures": failures}
