"""Turns the advice into tables and sentences, for the page and the terminal.

`content` is the data of advice.json, which docs/reference/outputs.md describes. An option is one of
its four `options`. A function that returns a sentence returns "" if that does not apply. A *point*
is 1% of LRU's link time, and the *link needed* is the slowest on which a scheme keeps up.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from emulator.metrics.summary import RunSettings
from emulator.quantities import (
    NOTHING,
    counted,
    delay_text,
    number,
    rate_text,
    significant,
    size_text,
    some_names,
    time_text,
)
from emulator.reporting.text import wording
from emulator.reporting.text.wording import TextTable, table_of_columns
from emulator.schemes import registry

Content = Mapping[str, Any]
_ABOUT_EQUAL = 0.02  # cache sizes that differ by at most this share count as equal


def option_of(content: Content, step: str) -> Content:
    """Return the option whose `step` is "today", "caching", "sharing" or "coding"."""
    options: list[Content] = content["options"]
    return next(option for option in options if option["step"] == step)


def title_of(option: Content) -> str:
    """Return an option's name with a capital first letter. Other capitals, as in LRU, stay."""
    name: str = option["name"]
    return name[0].upper() + name[1:]


def advised_option(content: Content) -> Content:
    """Return the one option that the advice recommends."""
    options: list[Content] = content["options"]
    return next(option for option in options if option["advised"])


def options_table(content: Content) -> TextTable:
    """Return the main table, with each option's saving, bytes sent, delays and link needed."""
    options, run = content["options"], RunSettings.from_json(content["run"])
    columns = {
        "option": list(map(title_of, options)),
        "saving": _savings(options, "saving"),
        "sent": [size_text(option["all_bytes_sent"]) for option in options],
        "mean delay": _times(options, "latency_mean_s"),
        "p95 delay": _p95_delays(options),
        "link needed": list(map(link_needed, options)),
    }
    link = rate_text(run.link_bits_per_s)
    caption = (
        "Saving: in the time for which the link is busy, against LRU. "
        f"Delay: the {wording.latency_name(run)} on your link of {link}; 95% stay under the p95."
    )
    if run.arrivals != "rounds":
        caption += f" {meaning_of_link_needed(content)}"
    if not run.sizes_differ:
        caption += f" Each file is taken to have {size_text(run.file_bytes)}."
    return table_of_columns("Your options", columns, caption)


def size_table(content: Content) -> TextTable | None:
    """Compare the advised option with today's for each size of cache. None if all have one size."""
    run = RunSettings.from_json(content["run"])
    if not run.cache_sizes:
        return None
    columns = {
        "cache": [wording.bytes_range_text([each]) for each in run.cache_sizes],
        "clients": [some_names(each.names) for each in run.cache_sizes],
    }
    today, advised = option_of(content, "today"), advised_option(content)
    shown = {"LRU": today} if advised["step"] == "today" else {"LRU": today, "advised": advised}
    for label, option in shown.items():
        sizes = option["by_size"]
        columns[f"{label} hits"] = [number(each["hit_ratio"], ".1%") for each in sizes]
        columns[f"{label} byte hits"] = [number(each["byte_hit_ratio"], ".1%") for each in sizes]
        columns[f"{label} delay"] = _times(sizes, "latency_mean_s")
    caption = (
        "Hits: requests that their own cache served whole. Byte hits: requested bytes that it "
        f"held. Delay: the mean {wording.latency_name(run)}."
    )
    return table_of_columns("By size of cache", columns, caption)._replace(text_columns=2)


def meaning_of_link_needed(content: Content) -> str:
    """Return the sentence that defines "link needed" in a caption, with this advice's limit."""
    limit = time_text(content["wait_limit_s"])
    return f"Link needed: the slowest that starts 95% of the misses within {limit} (--max-delay)."


def loading(option: Content) -> str:
    """Say what it takes to fill an option's caches in advance, and when the saving repays that."""
    if not option.get("loading_bytes"):  # an older advice.json lacks the key
        return ""
    requests, seconds = option["loading_repaid_requests"], option["loading_repaid_s"]
    repaid = "is never repaid"
    if requests is not None:
        repaid = f"the saving repays in {repayment_text(requests, seconds)}"
    return f"Loading the caches takes {size_text(option['loading_bytes'])}, which {repaid}."


def repayment_text(requests: int, seconds: float | None) -> str:
    """Write how soon loading the caches is repaid: as a time if known, or else in requests."""
    return counted(requests, "request") if seconds is None else delay_text(seconds)


def below_options(content: Content) -> list[str]:
    """Return the sentences that follow the table of options."""
    return list(filter(None, [without_broadcast(content), what_was_modelled(content)]))


def what_was_modelled(content: Content) -> str:
    """Say how many caches the log's clients became, and when copies expire."""
    lifetime = wording.lifetime_text(RunSettings.from_json(content["run"]))
    return f"{_caches_text(content)} {lifetime}".strip()


def without_broadcast(content: Content) -> str:
    """Say what the best cache that needs no broadcast saves, if the advised option needs one.

    If that cache is LRU, or is the option of better caching, the sentence only says so.
    """
    option = content.get("without_broadcast")  # an older advice.json lacks the key
    if option is None or not advised_option(content)["needs_broadcast"]:
        return ""
    if option["scheme"] == option_of(content, "today")["scheme"]:
        return "Without a broadcast, no cache that was tried did better than LRU."
    if not option_of(content, "caching")["needs_broadcast"]:  # better caching is that cache
        return "Without a broadcast, use better caching, which needs none."
    needs = f" on a link of {link_needed(option)}" if option["needed_bits_per_s"] else ""
    overload = " They overload your link." if option["overloaded"] else ""
    return (
        f"Without a broadcast, you can save {option['saving']:z.1%}{needs}: deploy "
        f"{option['to_deploy']}.{overload} {loading(option)}"
    ).strip()


def _caches_text(content: Content) -> str:
    """Say how many of the log's clients or sites became how many caches.

    It adds how many of the caches got a measured request, if some got none. The result is "" unless
    the log names clients or sites.
    """
    named, caches = content.get("clients_in_log"), content["run"]["clients"]
    if named is None:
        return ""
    who = counted(named, "client")
    if content["site_column"]:
        who = f"{counted(named, 'site')} ({content['site_column']})"
    said = f"The log's {who} became {counted(min(named, caches), 'cache')}."
    if content["caches_in_use"] < caches:
        said += (
            f" Only {content['caches_in_use']:,} of the {caches:,} caches got a measured request."
        )
    return said


def billed_rates(content: Content) -> str:
    """Say by what rate each option's link would be billed, if the log is long enough to tell."""
    options = [option for option in content["options"] if option.get("p95_bits_per_s") is not None]
    if not options:
        return ""
    rates = (f"{rate_text(each['p95_bits_per_s'])} for {each['name']}" for each in options)
    return (
        "Links are often billed by the rate that 95% of five-minute periods stay under. That is "
        f"{'; '.join(rates)}."
    )


def settings(content: Content) -> str:
    """Describe the clients, the requests and the link that the advice emulated."""
    return wording.settings_text(RunSettings.from_json(content["run"]))


def log_comparison_text(content: Content) -> str:
    """Say how many bytes the log shows, and how many of them the emulated LRU caches serve.

    If the log has cache statuses, the text adds what the real caches served and fetched, so that a
    reader can judge whether the model matches them.
    """
    logged, uncacheable = content["logged_bytes"], content["uncacheable_bytes"]
    if not logged:
        return ""
    if sample := content["sample"]:
        logged, uncacheable = sample["all_logged_bytes"], sample["all_uncacheable_bytes"]
    text = f"The measured lines of the log add up to {size_text(logged)}"
    if not content["run"]["sizes_differ"]:
        text = f"At the size that is assumed, the measured requests add up to {size_text(logged)}"
    if uncacheable:
        cacheable = logged - uncacheable
        text += f", of which {size_text(cacheable)} ({cacheable / logged:.1%}) can be cached."
    else:
        text += ", all of which can be cached."
    lru = option_of(content, "today")
    text += f" The emulated LRU caches serve {lru['byte_hit_ratio']:.1%} of all those bytes"
    if (own := content["logged_byte_hit_ratio"]) is None:
        return f"{text}."
    if (fetched := content.get("logged_fetched_bytes")) is None:  # an older advice.json lacks it
        return f"{text}, and the log says that its own cache served {own:.1%}."
    return (
        f"{text} and fetch {size_text(lru['all_bytes_sent'])}. By the log's statuses, your own "
        f"caches served {own:.1%} and fetched {size_text(fetched)}."
    )


def worth_in_disk(content: Content) -> str:
    """Say how much larger the caches must be for sharing repeats to save as much as coding.

    `to_match` is that size, or None if no size that was tried is enough. A brief advice has tried
    no other sizes, and gives "".
    """
    own, to_match = content["run"]["cache_bytes"], content["plain_cache_bytes_to_match"]
    if not content["cache_sizes"]:
        return ""
    if to_match is None:
        largest = content["cache_sizes"][-1]["cache_bytes"]
        return f"Without coding, even {_caches_of(largest, content)} do not match what it saves."
    if to_match <= (1 + _ABOUT_EQUAL) * own:
        return "Coding is worth no disk here: sharing repeats matches it with the caches you have."
    return (
        f"Coding is worth {to_match / own - 1:.0%} more disk: to match it, sharing repeats needs "
        f"{_caches_of(to_match, content)} in place of {size_text(own)}."
    )


def _caches_of(size: int, content: Content) -> str:
    """Write "caches of 50 GB" for `size` bytes, with "on average" if caches differ in size."""
    return f"caches of {size_text(size)}{' on average' if has_unequal_caches(content) else ''}"


def has_unequal_caches(content: Content) -> bool:
    """Return whether the clients' caches differ in size."""
    return bool(content["run"].get("cache_sizes"))  # an older advice.json lacks the key


def details(content: Content) -> list[TextTable]:
    """Return the detailed tables that this advice has the data for, in the order of the page."""
    found = [_steps_table(content)]
    if any(option["needed_bits_per_s"] for option in content["options"]):
        found.append(_needed_links_table(content))
    if content["cache_sizes"]:  # or else it is a brief advice
        found = [_schemes_table(content), *found, _cache_sizes_table(content)]
    if content["waits"]:
        found.append(_waits_table(content))
    rows = [[name, registry.traits(name).meaning] for name in content["schemes"]]
    return [*found, TextTable("What the schemes are", ["scheme", "what it does"], rows, "", 2)]


def link_needed(entry: Content) -> str:
    """Write the link rate that an option or a scheme needs, after "at most" if it errs high.

    A rate of 0 is written as "any", and a rate that is not known as a dash.
    """
    bits_per_second = entry["needed_bits_per_s"]
    if bits_per_second is None:
        return NOTHING
    if not bits_per_second:
        return "any"
    at_most = "at most " if entry.get("needed_is_at_most") else ""
    return at_most + rate_text(bits_per_second)


def _savings(entries: Sequence[Content], key: str) -> list[str]:
    """Write each entry's share under `key` as a percentage."""
    return [number(entry[key], "z.1%") for entry in entries]


def _times(entries: Sequence[Content], key: str) -> list[str]:
    """Write each entry's seconds under `key` as a delay."""
    return [delay_text(entry[key]) for entry in entries]


def _p95_delays(entries: Sequence[Content]) -> list[str]:
    """Write each entry's p95 delay, or OVERLOADED, since delays then grow with the log."""
    pairs = zip(_times(entries, "latency_p95_s"), entries, strict=True)
    return ["OVERLOADED" if entry["overloaded"] else p95 for p95, entry in pairs]


def _needed_links_table(content: Content) -> TextTable:
    """Return the table of each option's p95 delay on the link that it needs."""
    options = content["options"]
    columns = {
        "option": list(map(title_of, options)),
        "link needed": list(map(link_needed, options)),
        "p95 delay": _times(options, "latency_p95_on_needed_link_s"),
    }
    caption = meaning_of_link_needed(content)
    return table_of_columns("Delays on the link that each option needs", columns, caption)


def _cache_sizes_table(content: Content) -> TextTable:
    """Return the table of what LRU, sharing repeats and coding save at each size of cache."""
    sizes = content["cache_sizes"]
    columns = {
        "mean cache" if has_unequal_caches(content) else "each cache": [
            size_text(size["cache_bytes"]) for size in sizes
        ],
        "LRU": _savings(sizes, "lru_saving"),
        "sharing repeats": _savings(sizes, "plain_saving"),
        "coding": _savings(sizes, "saving"),
    }
    caption = "Savings against LRU with the cache that you gave."
    if has_unequal_caches(content):
        caption += " All caches are scaled together."
    return table_of_columns("What another cache would save", columns, caption)


def _schemes_table(content: Content) -> TextTable:
    """Return the table of all the schemes that were tried."""
    entries = list(content["schemes"].values())
    columns = {
        "scheme": list(content["schemes"]),
        "sent": [size_text(entry["all_bytes_sent"]) for entry in entries],
        "saving": _savings(entries, "saving"),
        "p95": _p95_delays(entries),
        "link needed": list(map(link_needed, entries)),
        "capacity": [_capacity_text(entry["max_requests_per_s"]) for entry in entries],
    }
    estimated = ", and estimated from the sample" if content["sample"] else ""
    caption = (
        f"All but lru wait, and share repeats. Sent: without the link's headers{estimated}. "
        "Saving: in link time, against lru. "
        f"Link needed: for 95% of misses to start within {time_text(content['wait_limit_s'])}, "
        "on this traffic with its peaks. A scheme that waits has less of that time left for the "
        "queue. Capacity: the requests a second that fit your link, if they come steadily."
    )
    if content["requests_per_s"]:
        offered = significant(content["requests_per_s"])
        caption += f" Yours come at {offered} a second, not counting idle times."
    return table_of_columns("All schemes", columns, caption)


def _capacity_text(requests_per_s: float | None) -> str:
    """Write the requests a second that a link can carry, as in "120/s", or a dash if unknown."""
    return NOTHING if requests_per_s is None else f"{significant(requests_per_s)}/s"


def _steps_table(content: Content) -> TextTable:
    """Return the table of what each option saves over the one before it, in points."""
    labels = {
        "saving_from_caching": f"better caching ({content['best_unmerged']}, no wait)",
        "saving_from_sharing": f"sharing repeats ({content['best_plain']})",
        "saving_from_coding": f"coding ({content['best_coded']})",
    }
    columns = {
        "from": list(labels.values()),
        "points": [f"{100 * content[key]:z.1f}" for key in labels],
        "95% interval": [_points_interval_text(content[f"{key}_ci95"]) for key in labels],
    }
    caption = (
        "Three steps from lru: to the best plain scheme that sends at once, to the best that waits "
        "for repeats, and to the best coded one. A point is 1% of the link time of lru."
    )
    return table_of_columns("Where the saving comes from", columns, caption)


def _waits_table(content: Content) -> TextTable:
    """Return the table of what sharing repeats and coding save with each wait."""
    waits = content["waits"]
    columns = {
        "wait": [time_text(wait["wait_s"]) for wait in waits],
        "sharing repeats": _savings(waits, "plain_saving"),
        "coding": _savings(waits, "saving"),
        "coding adds": [_points_interval_text(wait["saving_from_coding_ci95"]) for wait in waits],
        "coded p95": _times(waits, "latency_p95_s"),
    }
    caption = (
        f"Savings against lru. Coding: {content['best_coded']}. Coding adds: the 95% interval, "
        "in points. Coding pays where it lies above 0, and the gain is half a point or more."
    )
    return table_of_columns("What another wait would buy", columns, caption)


def _points_interval_text(interval: list[float]) -> str:
    """Write an interval of shares in percentage points, as in "1.2 to 3.4"."""
    low, high = interval
    return f"{100 * low:z.1f} to {100 * high:z.1f}"
