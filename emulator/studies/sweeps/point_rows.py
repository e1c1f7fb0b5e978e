"""Works out the results of one point of a sweep. A scheme that fails loses only its own row.

A point is either emulated (`is_emulated`), or predicted from formulas alone. `choices` are its
schemes, each as a name or as a plug-in's class.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from emulator.errors import CheckFailed, InputError
from emulator.experiment.inputs.inputs import read_inputs
from emulator.experiment.inputs.traffic import is_lockstep
from emulator.experiment.planning.deployment import Deployment
from emulator.experiment.planning.global_bound import LOOSE_BOUND, global_bound
from emulator.experiment.planning.in_rounds import InRounds
from emulator.experiment.planning.peak_loads import peak_load
from emulator.experiment.running.run import Run
from emulator.metrics.savings import add_predicted_savings, baseline_among
from emulator.reporting.saved.tables import Sink
from emulator.scenario.model import Scenario, with_keys
from emulator.schemes import registry
from emulator.schemes.plugins import PlugIn
from emulator.theory.peak_bounds import cut_set_bound, peak_lower_bound, plain_peak_load

Choice = str | PlugIn  # a scheme, by name or as a class

FULL_ROUNDS = (
    "These predictions assume full rounds of steady popularity, in which every client asks at "
    "once. This scenario's requests do not come that way, and coding may save far less, or "
    "lose. Leave out --predict-only to measure it."
)


class Failure(NamedTuple):
    """Describes why a point failed, or one scheme at that point."""

    message: str
    is_bad_input: bool  # it was an InputError, and not a failed check or a crash
    scheme: str | None = None  # if the other schemes of its point did not fail


def failure_of(error: Exception, scheme: str | None = None) -> Failure:
    """Turn an exception into a `Failure`. The message of an unexpected one names its type."""
    is_ours = isinstance(error, InputError | CheckFailed)
    message = str(error) if is_ours else f"{type(error).__name__}: {error}"
    return Failure(message, isinstance(error, InputError), scheme)


def bound_of(scenario: Scenario) -> dict[str, Any]:
    """Return the scenario's lower bounds under "bounds", in the form of a point's result.

    The bounds hold for all schemes: one is on the mean load of any uncoded placement, and two are
    on the peak load. "run" and "schemes" are empty, and are there so that the store accepts it.
    """
    inputs = read_inputs(scenario)
    setting = inputs.setting
    sizes = scenario.clients.count, float(setting.cache_files), setting.files
    bounds = {
        "global_lower_bound": global_bound(inputs),
        "cut_set_bound": cut_set_bound(*sizes),
        "peak_lower_bound": peak_lower_bound(*sizes),
    }
    notes = [LOOSE_BOUND] if inputs.unequal_caches else []
    return {"run": {}, "schemes": {}, "notes": notes, "bounds": bounds}


def rows_and_failures(
    scenario: Scenario, classes: Sequence[PlugIn], is_emulated: bool
) -> dict[str, Any]:
    """Emulate or predict one point, and return its result in the form of summary.json.

    If that fails, each scheme is tried alone. Those that pass then run together, and the others are
    listed under "failures". The error is raised if all schemes fail alone, or none does.
    """
    choices: list[Choice] = [*dict.fromkeys(scenario.schemes), *classes]
    try:
        return _result(scenario, is_emulated, choices)
    except Exception:
        if len(choices) == 1:
            raise
        # Most failures show in planning, which is quick, so try that first.
        failures = _failures_alone(choices, partial(_planned, scenario, is_emulated))
        if 0 < len(failures) < len(choices):
            with suppress(Exception):
                return _result_of_the_rest(scenario, is_emulated, choices, failures)
        # Planning did not find them all, so run each scheme in full.
        failures = _failures_alone(choices, partial(_result, scenario, is_emulated))
        if len(failures) in (0, len(choices)):
            raise
    return _result_of_the_rest(scenario, is_emulated, choices, failures)


def _failures_alone(
    choices: list[Choice], attempt: Callable[[list[Choice]], object]
) -> dict[Choice, Failure]:
    """Call `attempt` with each scheme on its own, and return the failures by scheme."""
    failures = {}
    for choice in choices:
        try:
            attempt([choice])
        except Exception as error:
            name = Path(choice).name if isinstance(choice, str) else choice.__name__
            failures[choice] = failure_of(error, name)
    return failures


def _result_of_the_rest(
    scenario: Scenario, is_emulated: bool, choices: list[Choice], failures: dict[Choice, Failure]
) -> dict[str, Any]:
    """Run the schemes that did not fail. If the baseline failed, their savings are left empty.

    Another scheme would otherwise serve as the baseline at this point. The result lists the
    `failures` too.
    """
    rest = [choice for choice in choices if choice not in failures]
    content = _result(scenario, is_emulated, rest)
    if baseline_among(scenario.schemes) in failures:  # or one column would have two baselines
        for entry in content["schemes"].values():
            entry |= dict.fromkeys(key for key in entry if "saving" in key)
    return content | {"failures": list(failures.values())}


def _planned(scenario: Scenario, is_emulated: bool, choices: list[Choice]) -> Run:
    """Plan a run of just these schemes, unmeasured. Raises if one cannot be planned."""
    names = tuple(choice for choice in choices if isinstance(choice, str))
    classes = [choice for choice in choices if not isinstance(choice, str)]
    return Run(with_keys(scenario, {"schemes": names}), classes, is_emulated)


def _result(scenario: Scenario, is_emulated: bool, choices: list[Choice]) -> dict[str, Any]:
    """Emulate or predict these schemes together, and return their results and the notes.

    A prediction gives each formula's `planned_...` figure as `predicted_...`, and warns if the
    scenario's requests do not come in full rounds. In lockstep without a log, or when predicting, a
    scheme with no formula for its mean load gets a stand-in, such as `sampled_rate`.
    """
    run = _planned(scenario, is_emulated, choices)
    if is_emulated:
        content = run.measure(Sink()).to_json()
    else:
        schemes = {
            name: {key.replace("planned", "predicted"): value for key, value in theory.items()}
            for name, theory in run.theory.items()
        }
        doubts = [note for check in run.check_predicted_means().values() for note in check.notes]
        content = {"run": {"arrivals": "rounds"}, "schemes": schemes, "notes": run.notes + doubts}
    if not is_emulated or (run.inputs.replay is None and is_lockstep(run.inputs)):
        for deployment in run.deployments:
            if run.theory[deployment.name]["planned_rate"] is None:
                content["schemes"][deployment.name] |= deployment.estimates
    if not is_emulated:
        add_predicted_savings(content["schemes"], scenario.asking_clients)
        if not is_lockstep(run.inputs) or run.inputs.replay is not None:
            content["notes"].append(FULL_ROUNDS)
    for deployment in run.deployments:
        content["schemes"][deployment.name] |= _further_columns(run, deployment)
    return content


def _further_columns(run: Run, deployment: Deployment) -> dict[str, Any]:
    """Return the columns of sweep.csv that summary.json lacks for a scheme.

    They are its worst-case load and that without coding (in rounds, without a log), the numbers of
    clients and files, the cache sizes, the clients in each size group, the order of messages, and
    the scheme that `best` chose.
    """
    setting, clients = run.inputs.setting, run.inputs.scenario.clients.count
    cache_files = float(setting.cache_files)
    caches, peak, plain_peak = run.inputs.unequal_caches, None, None
    if isinstance(deployment, InRounds) and run.inputs.replay is None:  # a log has unseen files
        peak = peak_load(deployment.groups)
        plain_peak = plain_peak_load(clients, cache_files, setting.files, setting.merge_repeats)
        if caches and setting.merge_repeats and clients > setting.files:
            plain_peak = None  # it would depend on which clients ask for the distinct files
    columns: dict[str, Any] = {
        "peak_load": peak,
        "plain_peak_load": plain_peak,
        "clients": clients,
        "files": setting.files,
        "cache_files": cache_files,
    }
    if caches:
        columns["smallest_cache_files"] = float(min(caches.files))
        columns["largest_cache_files"] = float(max(caches.files))
        columns["size_groups"] = " ".join(map(str, deployment.cut)) or None
    if deployment.works_in_rounds and setting.emulated:
        columns["order"] = run.inputs.scenario.link.order
    if deployment.name == registry.BEST:
        columns["winner"] = run.winner
    return columns
