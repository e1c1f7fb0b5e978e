"""Tune every candidate on the learning part, measure it on the rest, and write the advice."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from emulator import progress
from emulator.experiment.by_deadline import deploy_by_deadline
from emulator.experiment.emulation import terms_of
from emulator.experiment.inputs import Inputs
from emulator.experiment.run import facts
from emulator.experiment.traffic import is_lockstep, request_count, unit_bytes
from emulator.reporting import advice_page
from emulator.reporting.folder import staged
from emulator.reporting.quantities import size_text
from emulator.scenario import files as scenario_files
from emulator.scenario.model import Scenario
from emulator.studies.advice import judgement, trials
from emulator.studies.advice.trials import Trial
from emulator.version import __version__

FORMAT = 1


def advise(name: str, scenario: Scenario, out: Path) -> dict[str, Any]:
    """Returns the content of advice.json."""
    with staged(out, ["advice.json", "scenario.toml", *advice_page.FILES]) as folder:
        inputs, sampling = trials.prepare(scenario)
        tuned = [deploy_by_deadline(scheme, inputs) for scheme in inputs.scenario.schemes]
        found = {deployment.name: trials.measure(deployment) for deployment in tuned}
        capacities = {scheme: trials.capacity(trial) for scheme, trial in found.items()}
        content = judgement.judge(inputs, found, capacities)
        windows = trials.other_windows(found[content["best_coded"]])
        overloaded = content.pop("overloaded")
        content |= {
            "schemes": {
                scheme: _figures(trial, found)
                | {"max_requests_per_s": capacities[scheme], "overloaded": scheme in overloaded}
                for scheme, trial in found.items()
            },
            "waits": [{"wait_s": wait} | _figures(trial, found) for wait, trial in windows.items()],
            "assumptions": [*sampling, *_assumptions(inputs)],
            "notes": list(dict.fromkeys([*inputs.notes, *(n for d in tuned for n in d.notes)])),
            "run": vars(facts(inputs, unit_bytes(inputs))),
            "format": FORMAT,
            "version": __version__,
        }
        chosen = tuple(dict.fromkeys([content["recommended"], "lru"]))
        toml = scenario_files.to_toml(inputs.scenario.model_copy(update={"schemes": chosen}))
        (folder / "scenario.toml").write_bytes(toml.encode())
        (folder / "advice.json").write_text(json.dumps(content, indent=2, allow_nan=False) + "\n")
        with progress.task("drawing the report"):
            advice_page.write(folder, name, content, toml)
    return content


def _figures(trial: Trial, found: Mapping[str, Trial]) -> dict[str, Any]:
    return {
        "bytes_sent": trial.tally.total["load_bytes"],
        "saving": judgement.saving(trial, found["lru"]),
        "hit_ratio": trial.tally.hits / trial.tally.requests,
        "latency_mean_s": trial.tally.series["latency_s"].mean,
        "latency_p95_s": trial.latency_p95_s,
    }


def _assumptions(inputs: Inputs) -> list[str]:
    scenario, replay, said = inputs.scenario, inputs.replay, []
    said.append(
        "The link is an error-free broadcast that every cache hears. Over unicast, coding saves "
        "nothing."
    )
    if replay and replay.past:
        said.append(
            f"All caches, LRU too, are filled and tuned on the first {len(replay.past.files):,} "
            f"requests, at no cost. The next {request_count(inputs):,} are measured."
        )
    if not inputs.sizes.differ:
        found = "No sizes were found in the log, so every" if replay else "Every"
        said.append(
            f"{found} file is taken to have {size_text(inputs.file_bytes)} (library.file_size)."
        )
    else:
        said.append("A request is for a whole file, of the largest size that it is given anywhere.")
    if replay and scenario.requests.successful_only:
        said.append("Only successful GET requests count, where the log tells them apart.")
    if replay:
        said.append(
            "A user's id picks its cache. If the log names the cache, give that as "
            "requests.client_column."
        )
    said.append(
        "The server learns of every request, hits too, so adaptive caches follow all clients' "
        "tastes."
    )
    if is_lockstep(inputs):
        said.append(
            "All clients ask at once, so the wait does not matter. Set requests.rate for "
            "requests at random times."
        )
    if scenario.requests.merge_repeats:
        said.append(
            "Capacities are at the least: they leave out that heavier traffic merges more repeats."
        )
    if not terms_of(inputs).header_bytes:
        said.append(
            "Messages have no headers (link.header_bytes). Coding sends more and smaller ones."
        )
    return said
