"""Decides which schemes work in rounds and which by deadline, and refuses those that cannot run."""

from collections.abc import Sequence
from typing import cast

from emulator.delivery.limits import MAX_CODED_CLIENTS
from emulator.delivery.scheme import Scheme
from emulator.errors import InputError
from emulator.experiment.inputs.inputs import Inputs
from emulator.experiment.inputs.traffic import is_lockstep
from emulator.experiment.planning.best_scheme import deploy_in_rounds
from emulator.experiment.planning.by_deadline import deploy_by_deadline
from emulator.experiment.planning.deployment import Deployment
from emulator.quantities import size_text
from emulator.scenario.model import Scenario
from emulator.schemes import registry, uncoded
from emulator.schemes.naive_sharing import Centralized, NaiveSharing
from emulator.schemes.registry import Choice

MAX_ROUND_BYTES = 2 * 10**9  # the most that clients may ask for in one round with real bytes


def needs_rounds(choices: Sequence[Choice], scenario: Scenario) -> bool:
    """Return whether some scheme works only in rounds. `uncoded`, which can do both, does not.

    Raises InputError if the scenario needs something that fixed caches or rounds cannot do, and
    such a scheme is chosen.
    """
    in_rounds = [choice for choice in choices if not registry.by_deadline(choice)]
    fixed = [choice for choice in choices if not registry.has_changing_caches(choice)]
    if fixed:
        _check_caches_can_be_filled_once(_name_of(fixed[0]), scenario)
    if in_rounds:
        _check_rounds_suffice(_name_of(in_rounds[0]), scenario)
    return bool(in_rounds)


def _name_of(choice: Choice) -> str:
    """Return the name of a scheme that is given by name, or of a plug-in's class."""
    return choice if isinstance(choice, str) else choice.__name__


def _check_caches_can_be_filled_once(name: str, scenario: Scenario) -> None:
    """Refuse a scheme with fixed caches if content expires, or if it has nothing to learn from."""
    changing = ", ".join(registry.with_changing_caches())
    if scenario.library.expires:
        raise InputError(
            f"{name} fills its caches once, so it cannot replace a stale copy. Set "
            f"schemes to some of {changing}, or leave out library.lifetime."
        )
    has_other_source = scenario.library.popularity or scenario.placement.plan
    if scenario.requests.trace and not scenario.requests.learn and not has_other_source:
        raise InputError(
            f"With requests.learn = 0, {name} has nothing to fill its caches from. Raise it, or "
            f"use only {changing}."
        )


def _check_rounds_suffice(name: str, scenario: Scenario) -> None:
    """Refuse a scheme in rounds for playback, uncacheable requests or a column of sizes."""
    others = f"Set schemes to some of {', '.join(registry.BY_DEADLINE)}, or leave out"
    if scenario.library.playback_rate is not None:
        raise InputError(
            f"{name} works in rounds, so it cannot play files as they arrive. {others} "
            "library.playback_rate."
        )
    if scenario.requests.send_uncacheable:
        raise InputError(
            f"{name} works in rounds, so it cannot send a request at once. {others} "
            "requests.send_uncacheable."
        )
    columns = {"library": scenario.library.size_column, "requests": scenario.requests.size_column}
    for table, column in columns.items():
        if column is not None and str(column).lower() != "none":
            raise InputError(f"{name} needs files of one size. {others} {table}.size_column.")


def deploy(choices: Sequence[Choice], inputs: Inputs) -> list[Deployment]:
    """Plan each scheme, in rounds or by deadline, and return the deployments in the given order."""
    by_deadline = [choice for choice in choices if registry.by_deadline(choice)]
    if uncoded.Uncoded.name in by_deadline and _uncoded_works_in_rounds(inputs):
        by_deadline.remove(uncoded.Uncoded.name)
    in_rounds = cast(list[str | type[Scheme]], [c for c in choices if c not in by_deadline])
    if in_rounds and inputs.setting.clients <= MAX_CODED_CLIENTS:
        _check_round_bytes(inputs)
    # These two are planned first. They search for no levels, so if they are too large to emulate,
    # the refusal comes before any slow planning.
    in_rounds.sort(key=lambda choice: choice not in (NaiveSharing.name, Centralized.name))
    planned: dict[Choice, Deployment] = {
        choice: deploy_in_rounds(choice, inputs.for_scheme(_name_of(choice)))
        for choice in in_rounds
    }
    # The first check of memory skipped groups that are too large to code, so that planning could
    # refuse them with a more useful message. Any that it accepted are checked here.
    if in_rounds:
        _check_round_bytes(inputs)
    for choice in by_deadline:
        planned[choice] = deploy_by_deadline(choice, inputs.for_scheme(_name_of(choice)))
    return [planned[choice] for choice in choices]


def _uncoded_works_in_rounds(inputs: Inputs) -> bool:
    """Return whether `uncoded` is run in rounds, and not by deadline.

    It works in rounds if requests come in lockstep or only formulas are wanted, provided that
    rounds can serve the scenario. The other schemes of the run have no say in that.
    """
    if inputs.playback or inputs.sizes.differ:
        return False
    if inputs.scenario.requests.send_uncacheable:
        return False
    if not inputs.setting.emulated:  # the formulas are for rounds
        return True
    if inputs.setting.clients > uncoded.MAX_CLIENTS:
        return False
    # The limit applies even without real bytes, so that `verify` does not change the results.
    fits_in_memory = _round_bytes(inputs) <= MAX_ROUND_BYTES
    return is_lockstep(inputs) and fits_in_memory


def _round_bytes(inputs: Inputs) -> int:
    """Return the bytes that all clients ask for in one round."""
    return inputs.scenario.clients.count * inputs.file_bytes


def _check_round_bytes(inputs: Inputs) -> None:
    """Refuse a run with real bytes if all clients together ask for over 2 GB in one round."""
    if inputs.scenario.verify == "none" or not inputs.setting.emulated:  # no real bytes are sent
        return
    round_bytes = _round_bytes(inputs)
    if round_bytes > MAX_ROUND_BYTES:
        rounds_in_flight = 1 if is_lockstep(inputs) else 2
        # Beside the payloads: one group's originals, and a client's copies of its file.
        memory = rounds_in_flight * round_bytes + (inputs.setting.clients + 3) * inputs.file_bytes
        raise InputError(
            f"A round of real bytes takes up to {size_text(memory)} of memory here: the clients "
            f"ask for {size_text(round_bytes)}, and the limit for that is "
            f"{size_text(MAX_ROUND_BYTES)}. "
            'Lower library.file_size, or set verify = "none".'
        )
