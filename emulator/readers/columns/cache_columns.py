"""Reads what a log says of its own caches: where they are, and what they served and fetched.

A *cache status* is a word such as HIT or MISS. An *edge* is the site whose cache served a line.
`taken` lists the columns that already have a role, and `words` is a result of `final_statuses`.
"""

import re

import pyarrow as pa
import pyarrow.compute as pc

from emulator.arrays import Bools
from emulator.readers.cells.arrow_cells import matches, renamed
from emulator.readers.columns import column_names
from emulator.readers.columns.table_columns import Columns, is_domain_name

# The words of nginx, Squid, Varnish, Fastly, Cloudflare, CloudFront, Akamai, Azure and Apache.
# A hit's body came from the cache, even if the origin was asked whether it was still good.
_HIT = "hit|stale|updating|revalidated?|unmodified|fail_old"
_MISS = "miss|expired"
_REVALIDATED = "revalidate|unmodified|refresh_?hit"
_REFETCHED = "expired|refresh_(?:miss|modified)"
# Varnish's hit-for-miss and hit-for-pass remember that a response cannot be cached.
_PASS = (
    r"pass|pipe|tunnel|dynamic|uncacheable|private|no[-_]?store|config_nocache|cache_noconfig"
    r"|hit[-_]?(?:for[-_])?miss"
)
_RFC_9211 = r"[^;]*;(?:.*;)?\s*(?:hit\b|fwd=).*"  # a cache's name, and then its parameters
_MOD_CACHE = r"(?:conditional )?cache (?:hit|miss|invalidated)\b.*"  # Apache's, with its reason
_STATUS_WORD = re.compile(
    rf"(?:TCP_\w+|(?:\w+_|refresh|by)?(?:{_HIT}|{_MISS}|{_PASS}))(?:/\d{{3}}|[-, ].*)?"
    rf"|{_RFC_9211}|{_MOD_CACHE}",
    re.I,
)
# A column without a known name counts as cache statuses only if one of its cells matches this.
_SURE_WORD = re.compile(rf"(?:TCP_\w*)?(?:hit|miss)\b|TCP_|bypass|{_RFC_9211}|{_MOD_CACHE}", re.I)
# Applied in order, these replacements turn a cell into one word for the cache nearest the client.
_TO_LAST_WORD = [
    (r"^conditional cache hit.*", "revalidated"),
    (r"^cache miss.*(?:private|no-store).*", "pass"),
    (r"^(cache \w+).*", r"\1"),
    (r'="[^"]*"', ""),  # a quoted parameter may hold commas
    (r"^.*,\s*([^\s,])", r"\1"),
    (r"^.*;\s*fwd=(?:bypass|method)\b.*", "pass"),
    (r"^.*;\s*(?:fwd=stale\b.*fwd-status=304|fwd-status=304\b.*fwd=stale)\b.*", "revalidated"),
    (r"^.*;\s*fwd-status=304\b.*", "conditional miss"),
    (r"^.*;\s*fwd=stale\b.*", "expired"),
    (r"^.*;\s*fwd=.*", "miss"),
    (r"^.*;\s*hit(?:=\?1)?\s*(?:;.*)?$", "hit"),
    (r" from .*", ""),  # a cache's name may hold any of the words
]
_MOST_EDGE_COLUMNS = 3


def status(columns: Columns, taken: list[int], http_status: list[int]) -> list[int]:
    """Find the column of cache statuses by its name, or else by its words. Return [] if none.

    The column `http_status` is tried too, since Squid writes both in one cell, as in TCP_HIT/200.
    Without a known name, a column needs at least one unmistakable word, such as HIT.
    """
    for column in columns.named(column_names.CACHE_STATUS_NAMES, taken):
        if any(map(_STATUS_WORD.fullmatch, columns.cells(column))):
            return [column]
    free = [column for column in range(columns.width) if column not in taken]
    return columns.first_of_kind(http_status + free, _STATUS_WORD.fullmatch, _SURE_WORD.match)


def edges(columns: Columns, taken: list[int]) -> list[int]:
    """Return up to three columns that may name the site that served a line, the likeliest first.

    Names such as `pop` come before vague ones such as `server`. A field nested in `upstream`,
    `client` or the like is left out.
    """
    sure = columns.named(column_names.EDGE_NAMES, taken)
    vague = columns.named(column_names.VAGUE_EDGE_NAMES, taken)
    vague = [column for column in vague if not _names_something_else(columns, column)]
    found = [c for c in sure + vague if not column_names.NOT_THE_EDGE.search(columns.parent(c))]
    return found[:_MOST_EDGE_COLUMNS]


def _names_something_else(columns: Columns, column: int) -> bool:
    """Return whether a column with a vague name for an edge seems to hold something else.

    A `cache` may be a cache status, a `site` a web site, and a `server` a web site or a proxy's
    backend.
    """
    if column in columns.named(["server"]) and columns.named(["backend", "backendname"]):
        return True
    if column in columns.named(["site", "server"]) and columns.mostly(column, is_domain_name):
        return True
    return columns.mostly(column, _STATUS_WORD.fullmatch)


def final_statuses(statuses: pa.Array) -> pa.Array:
    """Reduce each line's cache status to one word, such as HIT or miss.

    In a list of statuses the last one counts, since that cache faced the client. The phrases of
    Apache and RFC 9211 are translated to the usual words.
    """
    encoded = statuses.fill_null("").dictionary_encode()
    words = encoded.dictionary
    for pattern, replacement in _TO_LAST_WORD:
        words = pc.replace_substring_regex(words, f"(?i){pattern}", replacement)
    return renamed(encoded, words)


def hits(words: pa.Array) -> Bools:
    """Return whether the body of each line's response came from the log's own cache."""
    return matches(words, f"(?i){_HIT}") & ~passes(words)


def passes(words: pa.Array) -> Bools:
    """Return whether each line's status says that it bypassed the cache or cannot be cached."""
    return matches(words, f"(?i){_PASS}")


def revalidations(words: pa.Array) -> Bools:
    """Return whether each line's copy was stale, and was renewed without its body."""
    return matches(words, f"(?i){_REVALIDATED}")


def refetches(words: pa.Array) -> Bools:
    """Return whether each line's copy was stale, and was fetched again."""
    return matches(words, f"(?i){_REFETCHED}")


def fetches_whole(words: pa.Array) -> Bools:
    """Return whether each line missed in a cache that fetches the file even to answer with a 304.

    Squid's TCP_MISS, Apache's "cache miss" and RFC 9211's fwd-status=304 do not count, because
    those caches pass the client's condition on to the origin.
    """
    return matches(words, f"(?i)^(?:{_MISS})") & ~passes(words)
