"""Finds the reason why coding does not pay, where it does not.

Each reason is a clause that the verdict puts after "because". Coding is compared with sharing
repeats, which is the best plain scheme with the same wait. A *point* is 1% of LRU's link time.
"""

from typing import Any

import numpy as np

from emulator.experiment.inputs.inputs import Inputs
from emulator.experiment.inputs.traffic import is_lockstep, mean_rate, unit_bytes, window_s
from emulator.experiment.planning.by_deadline import cache_types
from emulator.experiment.running.audited_run import terms_of
from emulator.quantities import significant, size_text, time_text
from emulator.schemes import registry
from emulator.studies.advice.fair_rivals import without_xor
from emulator.studies.advice.findings import Findings
from emulator.studies.advice.log_facts import Activity, repeats_at_one_cache
from emulator.studies.advice.metrics import measure

# With fewer partners in a wait than the first number, pilot runs try a wait that is longer by the
# time that the second number of requests take.
_ENOUGH_PARTNERS, _MANY_PARTNERS = 3, 30
_NOTICEABLE_POINTS = 0.5  # a smaller loss is not blamed on the coded scheme's caches
_CLEARLY_MORE_REPEATS = 0.05  # the share of repeats beyond chance that shows different tastes
_IDEAL_LINK = {"link.client_rates": None, "link.client_shares": None, "link.loss": None}
_CODED_MESSAGES = 10  # about the messages of a coded request, where a plain one takes one
_USUAL_CODING_GAIN = 0.15  # headers that cost more than this share of a file may cancel the gain


def why_coding_does_not_pay(found: Findings) -> str:
    """Return a measured reason why coding loses or adds nothing to sharing repeats.

    The result is "" if coding clearly gains, or if the difference is too uncertain to explain.
    """
    added = found.options.gain(found.options.coding, found.options.sharing)
    if added.is_clear_loss:
        return _split_of_difference(found)
    return _why_it_adds_nothing(found) if added.is_nothing else ""


def _split_of_difference(found: Findings) -> str:
    """Explain coding's difference from sharing repeats by what its caches and XOR each change.

    Emulating the coded scheme's caches without XOR splits the difference. `from_caches` and
    `from_xor` are losses in points, so a negative one is a gain. The reason is that XOR saves
    little, that XOR itself loses, that tastes differ between caches, or else that the coded caches
    do worse than the plain ones.
    """
    (_, _, sharing, coding), saving = found.options, found.options.saving
    unchecked = found.inputs.changed({"verify": "none"})
    no_xor = coding.metrics
    if no_xor.emulation.is_coded:
        no_xor = measure(without_xor(coding.scheme).deployed(unchecked))
    from_caches = 100 * (saving(sharing.metrics.outcome).share - saving(no_xor.outcome).share)
    from_xor = 100 * (saving(no_xor.outcome).share - saving(coding.metrics.outcome).share)
    if from_xor <= 0 and from_caches < _NOTICEABLE_POINTS:
        return f"XOR saves only {-from_xor:z.1f} points ({_partners(found.inputs, found.activity)})"
    if from_xor > max(0, from_caches):
        return "plain caches that keep the same share of each file do better without XOR"
    if tastes := _tastes(found):
        return tastes
    worse = f"its caches do worse on these requests than the plain ones ({sharing.scheme.name})"
    if from_xor >= 0:
        return worse
    return f"{worse}, by {from_caches:.1f} points, and XOR wins back only {-from_xor:.1f}"


def _why_it_adds_nothing(found: Findings) -> str:
    """Say why coding saves about nothing over sharing repeats. The first reason that holds wins.

    The simplest reasons are that nothing is sent at all, and that there is only one client. Four
    obstacles are blamed if their share is over a half. For uncacheable bytes and for files that
    were never seen before, that is a share of the bytes that sharing repeats sends. For expiry it
    is a share of LRU's link time, and for repeats, of that of better caching.

    Otherwise the reason is why the coded scheme chose whole files, if it did, or else what its
    caches and XOR each change.
    """
    inputs = found.inputs
    _, caching, sharing, coding = found.options
    sent_bytes = sharing.metrics.outcome.payload_bytes.sum()
    if not sharing.metrics.emulation.bytes_sent or not sent_bytes:
        return "the caches already serve every request"
    uncacheable = min(1.0, found.logged.uncacheable / sent_bytes) if found.logged else 0.0
    if uncacheable > 0.5:
        return f"{uncacheable:.0%} of what the best plain scheme sends cannot be cached"
    if inputs.scenario.clients.count == 1:
        return "one client has no partners"
    stale = found.revalidating.share if found.revalidating else 0.0
    if stale > 0.5:
        return _expiry(stale)
    repeats = 1 - sharing.cost / caching.cost
    if repeats > 0.5:
        return _repeats(repeats)
    unseen = min(1.0, _first_time_bytes(inputs) / sent_bytes)
    if unseen > 0.5:
        return _unseen_content(unseen)
    if coding.scheme.keeps_whole_files(inputs):
        return _why_it_keeps_whole_files(found)
    return _split_of_difference(found)


def _why_it_keeps_whole_files(found: Findings) -> str:
    """Explain why the pilot runs chose plain caching for the coded scheme.

    A tiny cache, or requests that come from one cache at a time, rule coding out. Headers, slow
    clients, expiry and a lack of partners are blamed only if pilot runs choose coding once that
    obstacle is taken away. So this may start further pilot runs. If it finds no obstacle, it says
    only that whole files won.
    """
    inputs, activity, terms = found.inputs, found.activity, terms_of(found.inputs)
    sizes = inputs.sizes.by_rank[1 : inputs.last_cacheable_rank + 1]
    smallest = int(sizes[sizes > 0].min()) if sizes.any() else 0
    room = inputs.distinct_cache_bytes[-1]  # the largest cache
    if room * cache_types(inputs) < smallest:  # even split over all types, no file fits
        return (
            f"a cache of {size_text(room)} is far smaller than every file (the "
            f"smallest has {size_text(smallest)})"
        )
    usual_bytes = _mean_cacheable_bytes(inputs)
    has_large_headers = _CODED_MESSAGES * terms.header_bytes > _USUAL_CODING_GAIN * usual_bytes
    if has_large_headers and _would_code_with({"link.header_bytes": 0}, found):
        return (
            f"files of {size_text(usual_bytes)} are too small: coded messages are far smaller "
            f"still, and each has {size_text(terms.header_bytes)} of header"
        )
    if not terms.is_ideal_link and _would_code_with(_IDEAL_LINK, found):
        return "a shared message goes at the pace of its slowest receiver, and must reach them all"
    if found.revalidating and _would_code_with({"library.lifetime": None}, found):
        return _expiry(found.revalidating.share)
    if activity.others >= 1 and activity.from_other_caches < activity.others / 5:
        return (
            f"one cache asks at a time: of the {significant(activity.others)} other requests that "
            f"come within a wait, {significant(activity.from_other_caches)} are from other caches"
        )
    if activity.from_other_caches < _ENOUGH_PARTNERS and mean_rate(inputs):
        longer_s = window_s(inputs) + _MANY_PARTNERS / mean_rate(inputs)
        if _would_code_with({"requests.window": longer_s, "requests.max_delay": None}, found):
            return f"there are too few partners ({_partners(inputs, activity)})"
    return f"no coded placement beat whole files in pilot runs ({_partners(inputs, activity)})"


def _partners(inputs: Inputs, activity: Activity) -> str:
    """Say how many requests from other caches come within a wait, or at once in lockstep."""
    when = "at once" if is_lockstep(inputs) else f"within a wait of {time_text(window_s(inputs))}"
    return f"about {significant(activity.from_other_caches)} requests from other caches come {when}"


def _tastes(found: Findings) -> str:
    """Say that caches differ in what they ask for, if that explains why coding loses.

    It does if the best plain scheme lets caches differ at least in part, as `two-part` does, and a
    file's next request comes from the same cache clearly more often than by chance. Otherwise the
    result is "".
    """
    log, best = found.inputs.replay, found.options.sharing.scheme.name
    traits = registry.traits(best)
    if log is None or traits.has_common_caches or traits.keeps_file_parts:
        return ""
    own, by_chance = repeats_at_one_cache(log)
    if own <= by_chance + _CLEARLY_MORE_REPEATS:
        return ""
    return (
        f"tastes differ from cache to cache ({own:.0%} of repeats come from the same cache, and "
        f"chance gives {by_chance:.0%}), while coded caches all follow one popularity"
    )


def _would_code_with(keys: dict[str, Any], found: Findings) -> bool:
    """Return whether pilot runs choose coding with these keys changed.

    They do if they tune the coded scheme to serve more than one request together.
    """
    scheme = found.options.coding.scheme
    return scheme.for_other_caches().retuned(found.inputs.changed(keys)).tuning.together > 1


def _expiry(share: float) -> str:
    """Blame expiry. `share` is what LRU would save if no copy went stale."""
    return f"content expires, and must then cross the link whole ({share:.0%} of what LRU sends)"


def _repeats(share: float) -> str:
    """Blame repeats. `share` is the link time that merging them saves over better caching."""
    return f"so many requests are repeats: sharing them already saves {share:.0%} of what is sent"


def _unseen_content(share: float) -> str:
    """Blame files that the learning part never saw. The clause follows "because", hence "of"."""
    return (
        f"of too much unseen content, which must cross the link whole ({share:.0%} of what the "
        "best plain scheme sends)"
    )


def _first_time_bytes(inputs: Inputs) -> int:
    """Return the total size of the measured cacheable files that the learning part never saw.

    Each such file must cross the link whole at least once. Without a learning part, all of them
    count. Without a log, the result is 0.
    """
    replay = inputs.replay
    if replay is None:
        return 0
    files = np.unique(replay.files)
    files = files[files <= inputs.last_cacheable_rank]
    if inputs.scenario.requests.learn:
        files = files[files > inputs.setting.files]  # unseen files are ranked after the library
    return int(inputs.sizes.by_rank[files].sum())


def _mean_cacheable_bytes(inputs: Inputs) -> float:
    """Return the mean size of the requests that a cache could serve."""
    if inputs.replay is None:
        return unit_bytes(inputs)
    files = inputs.replay.files[inputs.replay.files <= inputs.last_cacheable_rank]
    return float(inputs.sizes.by_rank[files].sum(dtype=float) / max(1, len(files)))
