"""Writes what stands beside a verdict: the warnings, and the assumptions that it rests on.

A *point* is 1% of LRU's link time. The functions named `_on_...` return text for the user, and
those that return a list leave it empty if they have nothing to say.
"""

from emulator.experiment.inputs.inputs import Inputs
from emulator.experiment.inputs.lifetimes import usual_lifetime_s
from emulator.experiment.inputs.traffic import is_lockstep, note_on_short_stretches, request_count
from emulator.experiment.running.audited_run import terms_of
from emulator.quantities import size_text, time_text
from emulator.studies.advice.findings import Findings, OptionKind
from emulator.studies.advice.judgement import has_invented_clients
from emulator.studies.advice.log_facts import LruFill, sent_with_logged_lifetimes, silent_shares
from emulator.workload.request_log import FILE, FOLDER, SizeRule

_CLOSE_TO_FETCHED = 0.1  # the share by which emulated LRU may differ from the log's own caches
_LIFETIMES_MATTER = 1.02  # warn if logged lifetimes multiply LRU's bytes by more than this
_NOTICEABLE = 0.005  # the lead at which revalidation gets a warning, as a share of LRU's link time
_ENOUGH_SAMPLED_MISSES = 500  # fewer emulated misses cannot bear out an "at most"
_LONG_SILENCE = 0.2  # warn if a cache's long gaps make up this share of the log's requests
_REVALIDATION = (
    "The log shows that your caches revalidate: they renew a stale copy without its body. With a "
    "lifetime, the emulation sends the body again, which overstates bytes. Leave out --lifetime."
)
_SIZE_RULES = {
    SizeRule.EXACT: "A request costs the bytes on its line. Responses of one id that differ in "
    "size are different contents (--size-rule).",
    SizeRule.NEAR: "A request costs the bytes on its line, which include headers. Responses of "
    "one id are different contents if they differ by more than headers do (--size-rule).",
    SizeRule.LARGEST: "A request is for a whole file or a logged range, at the largest size given "
    "for it. The bytes logged are counted in that way too (--size-rule).",
}


def about_the_log(inputs: Inputs) -> list[str]:
    """Return the warnings that are known as soon as the log is read."""
    warnings = list(inputs.log.warnings)
    if has_invented_clients(inputs):
        candidates = inputs.log.possible_clients
        could_be = f" It could be {' or '.join(candidates)}." if candidates else ""
        warnings.append(
            "The log has no client column, so the figures of the coded schemes rest on partners "
            "that may not exist. Give the column that names the user or the cache as "
            'requests.client_column (--client-column), or accept the dealing by giving "none".'
            + could_be
        )
    warnings += _on_logged_lifetimes(inputs)
    warnings += _on_silent_caches(inputs)
    warnings += note_on_short_stretches(inputs)
    return warnings


def _on_logged_lifetimes(inputs: Inputs) -> list[str]:
    """Warn if the scenario's lifetime, or its lack of one, does not suit the log.

    Either the log's caches revalidate although a lifetime is given, or none is given although the
    log's own lifetimes would make LRU send over 2% more, by an estimate.
    """
    if inputs.log.revalidates:
        return [_REVALIDATION] if inputs.scenario.library.expires else []
    sent = sent_with_logged_lifetimes(inputs)
    if sent is None:
        return []
    lasting, expiring = sent
    if expiring <= _LIFETIMES_MATTER * lasting:
        return []
    return [
        "Here content never expires, but the log gives it lifetimes. With those, LRU would send "
        f"about {size_text(expiring)} in place of {size_text(lasting)}. Add --lifetime logged."
    ]


def _on_silent_caches(inputs: Inputs) -> list[str]:
    """Warn of caches that get no requests for a fifth of the log or more, and may be offline."""
    if inputs.replay is None or not inputs.log.names_clients:
        return []
    shares = silent_shares(inputs.replay)
    silent = int((shares >= _LONG_SILENCE).sum())
    if not silent:
        return []
    return [
        f"{silent:,} of the {len(shares):,} caches {'is' if silent == 1 else 'are'} silent for "
        f"long times while others are busy: for up to {shares.max():.0%} of the log. A cache that "
        "is offline misses the broadcast. That is not modelled, and would shrink the savings."
    ]


def about_the_runs(found: Findings) -> list[str]:
    """Return the warnings that are known only after the options have been emulated."""
    warnings, options, fill = [], found.options, found.lru_fill
    if any(option.metrics.emulation.was_cut_short for option in options):
        warnings.append(
            "Some runs were cut short, because more requests waited than requests.queue_limit or "
            "memory allows. If you set that limit, raise it."
        )
    warnings += _on_fetched_bytes(found)
    warnings += _on_revalidation(found)
    warnings += _on_small_sample(found)
    has_saving = any(options.gain(option, options.today).is_clear for option in options)
    if fill and fill.is_cold and has_saving:
        warnings.append(
            f"The LRU caches were only {fill.at_start:.0%} full when measuring began, and "
            f"{fill.at_end:.0%} at the end. With a longer log they would hold more, and the "
            "savings would shrink."
        )
    return warnings


def _on_revalidation(found: Findings) -> list[str]:
    """Warn if LRU with free revalidation would beat the advised option by over half a point.

    To revalidate is to ask whether a stale copy is still good, in place of fetching it again.
    `found.revalidating` is what LRU would save if it always were, and is None if nothing expires.
    """
    revalidating, advised = found.revalidating, found.advised
    if revalidating is None:
        return []
    saving = found.options.saving(advised.metrics.outcome).share
    if revalidating.share <= saving + _NOTICEABLE:
        return []
    against = (
        "" if advised.step is OptionKind.TODAY else f", against {saving:z.0%} for {advised.name}"
    )
    return [
        "Try revalidation first. If your LRU caches asked whether a stale copy is still good, and "
        f"none had changed, they would save {revalidating.share:.1%}{against}."
    ]


def _on_small_sample(found: Findings) -> list[str]:
    """Warn if an option's link is marked "at most", but its run had too few misses to show it.

    "At most" promises that the link is enough. Where only a sample is emulated, that promise rests
    on the sample's misses, so the option with the fewest decides.
    """
    capped = (each for each in found.options if each.need and each.need.is_upper_limit)
    misses = min((each.metrics.emulation.misses for each in capped), default=None)
    if misses is None or misses >= _ENOUGH_SAMPLED_MISSES:
        return []
    return [
        'The sample is too small for "at most" to hold, so a faster link may be needed: only '
        f"{misses:,} of its requests needed the link, and that takes {_ENOUGH_SAMPLED_MISSES}. "
        f"Raise requests.sample; {request_count(found.inputs)} emulates every request."
    ]


def _on_fetched_bytes(found: Findings) -> list[str]:
    """Warn if the emulated LRU caches and the log's own differ by over a tenth in bytes fetched."""
    fetched = found.logged.fetched if found.logged else None
    emulated = float(found.options.today.metrics.outcome.payload_bytes.sum())
    if fetched is None or abs(emulated - fetched) <= _CLOSE_TO_FETCHED * fetched:
        return []
    cause = _why_more(found) if emulated > fetched else _why_less(found.inputs)
    return [
        f"Your own caches fetched {size_text(fetched)}, and the emulated LRU caches fetch "
        f"{size_text(emulated)}, so the savings are not against what you run. The likely cause is "
        f"that {cause}."
    ]


def _why_more(found: Findings) -> str:
    """Return the likeliest reason why the emulated LRU fetches more than the user's caches did.

    It is a clause to follow "The likely cause is that", in which "yours" means the user's caches.
    `fill.is_cold` says that the emulated caches were still filling while they were measured.
    """
    inputs, fill = found.inputs, found.lru_fill
    if inputs.scenario.library.expires and inputs.log.revalidates:
        return "yours revalidate: leave out --lifetime"
    has_a_cache_for_each_site = inputs.log.clients_named == inputs.scenario.clients.count
    if not has_a_cache_for_each_site:
        return "the emulation mixes or splits your sites: check --clients and --client-column"
    if inputs.scenario.library.expires:
        return "yours keep copies for longer than --lifetime says, or are larger than --cache"
    if fill and fill.is_cold:
        return "yours were already warm when the log began: use a longer log"
    return "yours are larger than --cache, or evict more cleverly than LRU"


def _why_less(inputs: Inputs) -> str:
    """Return the likeliest reason why the emulated LRU fetches less than the user's caches did.

    It is a clause to follow "The likely cause is that", in which "yours" means the user's caches.
    """
    if not inputs.scenario.library.expires and not inputs.log.revalidates:
        return "copies in yours expire: add --lifetime. They may also be smaller than --cache"
    return "yours are smaller or more than --cache and --clients say, or do not keep every miss"


def assumptions(found: Findings) -> list[str]:
    """Return the assumptions of the model that apply to this advice, as text for the user."""
    inputs = found.inputs
    return [
        *_on_sampling(inputs),
        "The link is a broadcast that every cache hears. Over unicast, coding and sharing repeats "
        "save nothing, and adaptive caches cannot fill from the misses of others.",
        f"Each message has {size_text(terms_of(inputs).header_bytes)} of header "
        "(link.header_bytes). Coding sends more and smaller messages.",
        _on_clients(inputs),
        "Every cache is always online. One that is off misses what is broadcast, and that is not "
        "modelled.",
        *_on_unequal_caches(inputs),
        _on_lifetime(inputs),
        *_on_sizes(inputs),
        *_on_learning(inputs, found.lru_fill),
        *_on_requests(inputs),
        "The server learns of every request, hits too, so adaptive caches follow all clients' "
        "tastes. Caches that share counts always have the latest, and the bytes of the list that "
        "tells them are not counted.",
        "What it takes to load caches in advance is given beside the saving, and not subtracted.",
    ]


def _on_sampling(inputs: Inputs) -> list[str]:
    """Say which results are estimates, if only a sample of the log is emulated."""
    if (sample := inputs.sample) is None:
        return []
    return [
        f"To save time, a sample is emulated: {sample.lengths.sum():,} of "
        f"{request_count(inputs):,} requests, in {len(sample.stretches)} stretches from all over "
        "them. The caches follow every request, and the stretches show what the link carries for "
        "the bytes that they lack. That is applied to all, and the intervals include its error. "
        "Stretches cannot show a long queue, so the p95 and the link needed are estimated, by a "
        "queue of all the requests. A real queue also brings more partners, so a slower "
        'link may do where the advice says "at most".'
    ]


def _on_clients(inputs: Inputs) -> str:
    """Say that all clients have one rate and no loss, or else how the two are modelled."""
    if terms_of(inputs).is_ideal_link:
        return "All clients have one rate, and lose no packets (--client-rates, --loss)."
    return (
        "A message goes at the rate of its slowest receiver. Packets are lost independently, and "
        "repaired at once. Clients fill the classes in order, whatever they ask for."
    )


def _on_unequal_caches(inputs: Inputs) -> list[str]:
    """Say that coding stays within size groups, if caches differ in size."""
    if inputs.unequal_caches is None:
        return []
    return [
        "Caches differ in size, and coding works within groups, as if each member had the group's "
        "smallest cache. Coding across sizes is not modelled, and could save more."
    ]


def _on_lifetime(inputs: Inputs) -> str:
    """Say whether copies expire, and if so, when and at what cost."""
    library = inputs.scenario.library
    if not library.expires:
        return "Content never expires or changes (--lifetime)."
    lifetime = time_text(usual_lifetime_s(inputs))
    if library.has_logged_lifetimes:
        lifetime = f"as long as its line in the log says (the median is {lifetime})"
    return (
        f"A copy is fresh for {lifetime}, and is then sent again in full. A real cache may instead "
        "ask whether it is still good, at almost no cost. Caches that are filled once are left out."
    )


def _on_sizes(inputs: Inputs) -> list[str]:
    """Say how the log's lines became file sizes, or which one size all files are given."""
    if inputs.sizes.differ:
        return [_SIZE_RULES[inputs.log.size_rule or SizeRule.LARGEST]]
    found = "No sizes were found in the log, so every" if inputs.replay else "Every"
    return [f"{found} file is taken to have {size_text(inputs.file_bytes)} (library.file_size)."]


def _on_learning(inputs: Inputs, fill: LruFill | None) -> list[str]:
    """Say how long the log's learning part is, if it has one, and how full it leaves LRU."""
    if inputs.replay is None or inputs.replay.past is None:
        return []
    said = (
        f"All caches, LRU too, learn on the first {len(inputs.replay.past.files):,} requests, at "
        "no cost. Only later ones are measured."
    )
    if fill:
        said += f" When that began, the LRU caches were {fill.at_start:.0%} full on average."
    return [said]


def _on_requests(inputs: Inputs) -> list[str]:
    """Say which requests count, how they are assigned to caches, and if they come in lockstep."""
    replay, said = inputs.replay, []
    if replay and inputs.scenario.requests.successful_only:
        said.append("Only successful GET requests count, where the log tells them apart.")
    if replay and replay.uncacheable:
        said.append("What no cache may keep is sent under every scheme, at once and unshared.")
    if replay is None:
        said.append("Requests are independent, popularity is steady, and all clients share it.")
    elif inputs.log.edge_column in (FILE, FOLDER):
        said.append(f"Each {inputs.log.edge_column}, with its rotations, is the log of one cache.")
    elif inputs.log.edge_column:
        said.append(f"The column {inputs.log.edge_column} names each request's cache.")
    elif inputs.log.names_clients:
        said.append(
            "A user's id picks its cache. If the log names the cache, give that as "
            "requests.client_column."
        )
    else:
        said.append(
            "Requests are dealt to the caches in turn, as if neighbours in the log always came "
            "from different clients. That flatters coding, and harms LRU."
        )
    if is_lockstep(inputs):
        said.append(
            "All clients ask at once, so the wait does not matter. Set requests.rate for "
            "requests at random times."
        )
    return said
