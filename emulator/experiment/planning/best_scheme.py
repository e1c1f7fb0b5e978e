"""Finds `best`, the built-in scheme in rounds with the least predicted mean load at a setting."""

from collections.abc import Iterable

from emulator.errors import InputError
from emulator.experiment.inputs.inputs import Inputs
from emulator.experiment.planning.in_rounds import InRounds
from emulator.schemes import registry
from emulator.schemes.plugins import PlugIn
from emulator.ties import least_load

_QUICK_RIVALS = ("uncoded", "centralized", "conventional", "general-sharing")  # with closed forms
_WORTH_A_NOTE = 0.01  # a rival is named if its load is lower by more than this share


def deploy_in_rounds(choice: str | PlugIn, inputs: Inputs) -> InRounds:
    """Plan a scheme in rounds. For `best`, return the winner under the name `best`.

    A tie goes to the simpler scheme, which `CANDIDATES_FOR_BEST` lists first, and a note names any
    that cannot be planned. Random placement has no exact mean, and is not tried. With merged
    repeats some means are estimates, so a near tie may go either way.
    """
    # With unequal caches, `InRounds` picks a winner for each size group.
    if choice != registry.BEST or inputs.unequal_caches:
        return InRounds(choice, inputs)
    planned, refusals = _plan_each(registry.CANDIDATES_FOR_BEST, inputs)
    if not planned:
        raise InputError(next(iter(refusals.values())))
    winner = least_load(planned, _mean_load)
    winner.name = registry.BEST
    if refusals:
        names, reason = ", ".join(refusals), next(iter(refusals.values()))
        winner.notes.append(f"best could not try {names}, which may do better. {reason}")
    return winner


def note_on_winner(deployment: InRounds) -> list[str]:
    """Return a note that says which scheme `best` stands for, if this deployment is `best`."""
    if deployment.name != registry.BEST:
        return []
    return [f"best is {deployment.winner} here: of the schemes tried, it has the least load."]


def note_on_better_scheme(deployment: InRounds) -> list[str]:
    """Return a note if this is `clcd` in lockstep, and a closed-form rival is over 1% better.

    A log or a fixed demand gets no note, since the mean loads by popularity do not apply to it.
    """
    inputs = deployment.inputs
    has_mean = inputs.replay is None and inputs.scenario.requests.demand is None
    if deployment.name != registry.PAPERS_SCHEME or not has_mean or inputs.arrivals != "rounds":
        return []
    rivals, _ = _plan_each(_QUICK_RIVALS, inputs)
    rival = least_load([deployment, *rivals], _mean_load)
    own_load, its_load = _mean_load(deployment), _mean_load(rival)
    if its_load >= (1 - _WORTH_A_NOTE) * own_load:
        return []
    return [
        f"{rival.name} does better here: its mean load is {its_load:.3f}, which is "
        f"{1 - its_load / own_load:.1%} below the {own_load:.3f} of {deployment.name}. "
        "The scheme named best picks the built-in one with the least load."
    ]


def _plan_each(names: Iterable[str], inputs: Inputs) -> tuple[list[InRounds], dict[str, str]]:
    """Return the schemes that can be planned, and by name the error of each that cannot."""
    planned, refusals = [], {}
    for name in names:
        try:
            planned.append(InRounds(name, inputs))
        except InputError as error:
            refusals[name] = str(error)
    return planned, refusals


def _mean_load(deployment: InRounds) -> float:
    """Return the mean load from a formula or, where none gives it, from seeded demands."""
    rate: float | None = deployment.theory["planned_rate"]
    return deployment.estimates["sampled_rate"] if rate is None else rate
