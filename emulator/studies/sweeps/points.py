"""One point of a sweep: a job that can travel to another process or machine."""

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

Kind = Literal["measure", "predict", "bound"]

# Read now, so that it is the code that this process runs, whatever is edited later.
_SOURCES = sorted(Path(__file__).parents[2].rglob("*.py"))
_OWN_CODE = sha256(b"".join(p.read_bytes().replace(b"\r", b"") for p in _SOURCES)).hexdigest()


class PointJob(NamedTuple):
    scenario: Data
    kind: Kind
    code: str  # the fingerprint of the code that its result is saved under
    classes: bytes = b""  # further schemes, pickled


Outcome = dict[str, Any] | Failure
Outcomes = Generator[tuple[str, Outcome], None, None]


def plug_ins(schemes: Sequence[str]) -> list[str]:
    """Those that bring code of their own."""
    return [name for name in schemes if name not in registry.NAMES and not is_array(name)]


def fingerprint(schemes: Sequence[str]) -> str:
    """Of the emulator, and of these schemes' own files."""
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
    """With their code, so that a class from a notebook or a script works in any process."""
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
    """Never raises, so that one point cannot stop the others."""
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
    if isinstance(outcome, Failure):
        return [outcome]
    return [Failure(*each) for each in outcome.get("failures", ())]


def with_original_paths(originals: Mapping[str, str], outcome: Outcome) -> Outcome:
    """Its messages name the user's own files, and not their copies."""
    failures = []
    for failure in failures_in(outcome):
        message = failure.message
        for copy, original in originals.items():
            message = message.replace(copy, original)
        failures.append(failure._replace(message=message))
    return failures[0] if isinstance(outcome, Failure) else outcome | {"failures": failures}
