"""The content of advice.json as tables and sentences, for the page and the terminal."""

from collections.abc import Mapping, Sequence
from typing import Any

from emulator.metrics.summary import Facts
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
_ABOUT_EQUAL = 0.02


def option_of(content: Content, step: str) -> Content:
    options: list[Content] = content["options"]
    return next(option for option in options if option["step"] == step)


def title_of(option: Content) -> str:
    name: str = option["name"]
    return name[0].upper() + name[1:]


def advised_option(content: Content) -> Content:
    options: list[Content] = content["options"]
    return next(option for option in options if option["advised"])


def options_table(content: Content) -> TextTable:
    options, run = content["options"], Facts.from_json(content["run"])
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
    run = Facts.from_json(content["run"])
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
    limit = time_text(content["wait_limit_s"])
    return f"Link needed: the slowest that starts 95% of the misses within {limit} (--max-delay)."


def loading(option: Content) -> str:
    """Say what it takes to fill an option's caches in advance, if they are filled so."""
    if not option.get("loading_bytes"):  # an advice that was saved earlier does not say
        return ""
    requests, seconds = option["loading_repaid_requests"], option["loading_repaid_s"]
    repaid = "is never repaid"
    if requests is not None:
        repaid = f"the saving repays in {repayment_text(requests, seconds)}"
    return f"Loading the caches takes {size_text(option['loading_bytes'])}, which {repaid}."


def repayment_text(requests: int, seconds: float | None) -> str:
    return counted(requests, "request") if seconds is None else delay_text(seconds)


def below_options(content: Content) -> list[str]:
    """The sentences that end the first screen."""
    return list(filter(None, [without_broadcast(content), what_was_modelled(content)]))


def what_was_modelled(content: Content) -> str:
    return (
        f"{_caches_text(content)} {wording.lifetime_text(Facts.from_json(content['run']))}".strip()
    )


def without_broadcast(content: Content) -> str:
    """The best cache that needs no broadcast, if the advised option needs one."""
    option = content.get("without_broadcast")  # an advice that was saved earlier has none
    if option is None or not advised_option(content)["needs_broadcast"]:
        return ""
    if option["scheme"] == option_of(content, "today")["scheme"]:
        return "Without a broadcast, no cache that was tried did better than LRU."
    if not option_of(content, "caching")["needs_broadcast"]:  # it is that option
        return "Without a broadcast, use better caching, which needs none."
    needs = f" on a link of {link_needed(option)}" if option["needed_bits_per_s"] else ""
    overload = " They overload your link." if option["overloaded"] else ""
    return (
        f"Without a broadcast, you can save {option['saving']:z.1%}{needs}: deploy "
        f"{option['to_deploy']}.{overload} {loading(option)}"
    ).strip()


def _caches_text(content: Content) -> str:
    """How many of the log's clients became how many caches."""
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
    """What each option's link would be billed by, if the log is long enough to say."""
    options = [option for option in content["options"] if option.get("p95_bits_per_s") is not None]
    if not options:
        return ""
    rates = (f"{rate_text(each['p95_bits_per_s'])} for {each['name']}" for each in options)
    return (
        "Links are often billed by the rate that 95% of five-minute periods stay under. That is "
        f"{'; '.join(rates)}."
    )


def settings(content: Content) -> str:
    return wording.headline(Facts.from_json(content["run"]))


def match(content: Content) -> str:
    """What the log says was sent, beside what the emulation of today's caches does."""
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
    if (fetched := content.get("logged_fetched_bytes")) is None:  # an earlier release saved it
        return f"{text}, and the log says that its own cache served {own:.1%}."
    return (
        f"{text} and fetch {size_text(lru['all_bytes_sent'])}. By the log's statuses, your own "
        f"caches served {own:.1%} and fetched {size_text(fetched)}."
    )


def worth_in_disk(content: Content) -> str:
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
    return f"caches of {size_text(size)}{' on average' if has_unequal_caches(content) else ''}"


def has_unequal_caches(content: Content) -> bool:
    return bool(content["run"].get("cache_sizes"))  # an advice that was saved earlier does not say


def details(content: Content) -> list[TextTable]:
    found = [_steps(content)]
    if any(option["needed_bits_per_s"] for option in content["options"]):
        found.append(_on_needed_links(content))
    if content["cache_sizes"]:  # or else it is a brief advice
        found = [_candidates(content), *found, _cache_sizes(content)]
    if content["waits"]:
        found.append(_waits(content))
    rows = [[name, registry.traits(name).meaning] for name in content["schemes"]]
    return [*found, TextTable("What the schemes are", ["scheme", "what it does"], rows, "", 2)]


def link_needed(entry: Content) -> str:
    """The link that an option or a scheme needs."""
    bits_per_second = entry["needed_bits_per_s"]
    if bits_per_second is None:
        return NOTHING
    if not bits_per_second:
        return "any"
    at_most = "at most " if entry.get("needed_is_at_most") else ""
    return at_most + rate_text(bits_per_second)


def _savings(entries: Sequence[Content], key: str) -> list[str]:
    return [number(entry[key], "z.1%") for entry in entries]


def _times(entries: Sequence[Content], key: str) -> list[str]:
    return [delay_text(entry[key]) for entry in entries]


def _p95_delays(entries: Sequence[Content]) -> list[str]:
    """On an overloaded link, delays grow with the log, so none is given."""
    pairs = zip(_times(entries, "latency_p95_s"), entries, strict=True)
    return ["OVERLOADED" if entry["overloaded"] else p95 for p95, entry in pairs]


def _on_needed_links(content: Content) -> TextTable:
    options = content["options"]
    columns = {
        "option": list(map(title_of, options)),
        "link needed": list(map(link_needed, options)),
        "p95 delay": _times(options, "latency_p95_on_needed_link_s"),
    }
    caption = meaning_of_link_needed(content)
    return table_of_columns("Delays on the link that each option needs", columns, caption)


def _cache_sizes(content: Content) -> TextTable:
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


def _candidates(content: Content) -> TextTable:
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
    return NOTHING if requests_per_s is None else f"{significant(requests_per_s)}/s"


def _steps(content: Content) -> TextTable:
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


def _waits(content: Content) -> TextTable:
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
    low, high = interval
    return f"{100 * low:z.1f} to {100 * high:z.1f}"
