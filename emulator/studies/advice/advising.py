"""Takes the steps of the advice, from a scenario to its report.

The *brief* advice is the verdict and the options. The *side questions*, on other waits, cache sizes
and slow clients, come after it and do not change it.
"""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from threading import Thread
from typing import Any

import pyarrow as pa

from emulator import progress
from emulator.experiment.inputs.inputs import Inputs
from emulator.experiment.inputs.traffic import request_count, wait_limit_s, window_s
from emulator.experiment.planning.by_deadline import cache_types
from emulator.reporting.saved.folder import staged, uninterrupted
from emulator.reporting.saved.scenario_copy import SCENARIO, keep_if_edited, write_scenario
from emulator.reporting.saved.tables import to_csv
from emulator.scenario import files as scenario_files
from emulator.scenario.model import Scenario, with_keys
from emulator.schemes.two_part import TwoPart
from emulator.studies.advice import caveats
from emulator.studies.advice.cache_contents import contents_table, loading_of
from emulator.studies.advice.choosing import Choice, choose_options
from emulator.studies.advice.content import Content, content_of, plain_notes
from emulator.studies.advice.findings import WITHOUT_BROADCAST, Findings, OptionKind, SideAnswers
from emulator.studies.advice.judgement import advised_option
from emulator.studies.advice.log_facts import activity_of, logged_bytes
from emulator.studies.advice.preparing import prepare
from emulator.studies.advice.reasons import why_coding_does_not_pay
from emulator.studies.advice.side_questions import answer_side_questions
from emulator.studies.workers import Workers

_PICTURES = ("saving.png", "link-use.png", "cache-sizes.png", "waiting.png")
_PAGE_MODULE = "emulator.reporting.pages.advice_page"
_CACHES = "caches.csv"
_FILES = ("advice.json", SCENARIO, _CACHES, "report.html", *_PICTURES)
_FEWEST_REQUESTS_FOR_PROCESSES = 1000  # fewer are done before a process has started


def advise(
    scenario: Scenario,
    warnings: Sequence[str],
    *,
    name: str,
    out: Path | None,
    processes: int,
    is_brief: bool,
    caches_from_log: bool = False,
    show_answer: Callable[[Content], None] = lambda content: None,
) -> Content:
    """Work out the advice, and return the content of advice.json. With `out`, save the report.

    `name` is the report's title, and `warnings` are those on the user's question. `show_answer`
    gets the brief advice as soon as that is known, and `is_brief` skips the side questions. With
    `caches_from_log`, the log says how many caches there are, and not the scenario.

    If Ctrl-C interrupts the side questions, the brief report is still saved.
    """
    if out is not None:
        with staged(out, _FILES):  # a folder that cannot take the report is refused at once
            pass
    inputs = prepare(scenario, caches_from_log)
    # Only caches.csv needs the ids, and they take far less memory in this form.
    ids = None if inputs.ids is None else pa.array(inputs.ids, pa.large_string())
    inputs = inputs.without_ids()
    warnings = [*warnings, *caveats.about_the_log(inputs)]
    for note in [*plain_notes(inputs.notes), *(f"Warning: {warning}" for warning in warnings)]:
        progress.tell(note)
    if processes <= 1 or request_count(inputs) < _FEWEST_REQUESTS_FOR_PROCESSES:
        processes = 0  # run the jobs in this process
    # Import the page's slow modules while this process only waits for its workers. With a long
    # log, the memory that they take matters more.
    if processes and out is not None and inputs.sample is None:
        Thread(target=import_module, args=[_PAGE_MODULE]).start()
    found = None
    try:
        with Workers(processes, inputs) as workers:
            inputs = workers.mapped()  # share the large arrays with the workers, to save memory
            choice = choose_options(inputs, workers)
            found = _brief_findings(inputs, choice, warnings)
            with uninterrupted():
                show_answer(content_of(found))
            if not is_brief:
                side = answer_side_questions(inputs, choice, found.advised, workers)
                found = replace(found, side=side)
        with uninterrupted():  # an import that is interrupted, as of matplotlib, cannot be repeated
            unsaved, found = found, None  # so that the handler below does not save it again
            return _report(unsaved, ids, name, out)
    except KeyboardInterrupt:
        if found is not None and out is not None:
            with uninterrupted():
                _report(found, ids, name, out)
                progress.tell(f"The brief report is saved as {out / 'report.html'}.")
        raise


def _brief_findings(inputs: Inputs, choice: Choice, warnings: list[str]) -> Findings:
    """Return the brief advice: the options, the one to take, and the facts about the log.

    It lacks the side answers on other waits, cache sizes and slow clients. `loading` is the cost of
    filling each option's caches in advance, for those that need it. Finding the reason why coding
    does not pay may take further runs.
    """
    caching_schemes = [choice.options.caching.scheme, choice.without_broadcast.scheme]
    schemes = [*choice.schemes.values(), *caching_schemes]
    shown = {option.step.value: option for option in choice.options}
    shown[WITHOUT_BROADCAST] = choice.without_broadcast
    loading = {key: loading_of(each, choice.options.today, inputs) for key, each in shown.items()}
    found = Findings(
        inputs=inputs,
        options=choice.options,
        advised=advised_option(inputs, choice.options),
        without_broadcast=choice.without_broadcast,
        side=SideAnswers(choice.options.rows()),
        activity=activity_of(inputs, cache_types(inputs)),
        logged=logged_bytes(inputs, inputs.replay),
        lru_fill=choice.lru_fill,
        warnings=warnings,
        notes=[*inputs.notes, *(note for each in schemes for note in each.notes)],
        without_holding=choice.without_holding,
        partners_on_needed_link=choice.partners_on_needed_link,
        revalidating=choice.revalidating,
        loading={key: each for key, each in loading.items() if each},
    )
    return replace(found, reason=why_coding_does_not_pay(found))


def _report(found: Findings, ids: pa.Array | None, name: str, out: Path | None) -> Content:
    """Return the content of advice.json, and save the report's files in `out` if it is given.

    `ids` holds the log's name for each rank, for caches.csv. If the user has edited an earlier
    scenario.toml in `out`, it is copied first and a note says so.
    """
    content = content_of(found)
    if out is None:
        return content
    with progress.task("drawing the report"), staged(out, _FILES) as folder:
        from emulator.reporting.pages import advice_page

        toml = scenario_files.to_toml(_scenario_of(found))
        for note in keep_if_edited(out, toml):
            content["notes"].append(note)
            progress.tell(note)
        write_scenario(folder, toml)
        (folder / "advice.json").write_text(json.dumps(content, indent=2, allow_nan=False) + "\n")
        (folder / _CACHES).write_bytes(to_csv(contents_table(found.advised, found.inputs, ids)))
        advice_page.write(folder, name, content, toml)
    return content


def _scenario_of(found: Findings) -> Scenario:
    """Return a scenario that runs the advised option beside today's LRU.

    An option without a wait gets a window of 0 and no merging, but keeps the limit on delay. The
    scenario fixes m, the number of requests that are served together, and the size groups, because
    `clcd run` searches more finely and could choose others.
    """
    option, inputs = found.advised, found.inputs
    names = (option.scheme.name, found.options.today.scheme.name)
    keys: dict[str, Any] = {"schemes": tuple(dict.fromkeys(names))}
    if not option.merges_repeats:
        keys |= {"requests.merge_repeats": False, "requests.unmerged": None}
    if option.scheme.name == TwoPart.name and not option.scheme.tuning.common_share:
        keys["placement.common_share"] = 0  # wholly private caches, which need no broadcast
    if option.wait_s != window_s(inputs):
        keys["requests.window"] = option.wait_s
        if inputs.scenario.requests.max_delay is None:
            keys["requests.wait_limit"] = wait_limit_s(inputs)
    if option.step is OptionKind.CODING:
        keys["placement.partners"] = option.partners
    else:
        keys["placement.plain_partners"] = None if option.partners == 1 else option.partners
    if size_groups := option.scheme.tuning.size_groups:
        keys["placement.size_groups"] = size_groups
    return with_keys(inputs.scenario, keys)
