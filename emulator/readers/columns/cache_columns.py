"""What a log says of its own caches: where they are, and what they served and fetched."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from emulator.arrays import Bools
from emulator.readers.cells.arrow_cells import matches, renamed
from emulator.readers.columns import column_names
from emulator.readers.columns.table_columns import Columns, is_site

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
# Without a name, a column of such words may be anything, unless these are among them.
_SURE_WORD = re.compile(rf"(?:TCP_\w*)?(?:hit|miss)\b|TCP_|bypass|{_RFC_9211}|{_MOD_CACHE}", re.I)
# These turn a cell into the one word of the cache that is nearest to the client, in this order.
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
    """By its name, or else by its words. Squid writes it with the HTTP status: TCP_HIT/200."""
    for column in columns.named(column_names.CACHE_STATUS_NAMES, taken):
        if any(map(_STATUS_WORD.fullmatch, columns.cells(column))):
            return [column]
    free = [column for column in range(columns.width) if column not in taken]
    return columns.first_of_kind(http_status + free, _STATUS_WORD.fullmatch, _SURE_WORD.match)


def edges(columns: Columns, taken: list[int]) -> list[int]:
    """The columns that may name the site whose cache served each line, the likeliest first."""
    sure = columns.named(column_names.EDGE_NAMES, taken)
    vague = columns.named(column_names.VAGUE_EDGE_NAMES, taken)
    vague = [column for column in vague if not _names_something_else(columns, column)]
    found = [c for c in sure + vague if not column_names.NOT_THE_EDGE.search(columns.parent(c))]
    return found[:_MOST_EDGE_COLUMNS]


def _names_something_else(columns: Columns, column: int) -> bool:
    """A `cache` may be a status, and a `site` or a `server` a web site or a proxy's backend."""
    if column in columns.named(["server"]) and columns.named(["backend", "backendname"]):
        return True
    if column in columns.named(["site", "server"]) and columns.mostly(column, is_site):
        return True
    return columns.mostly(column, _STATUS_WORD.fullmatch)


def last_words(statuses: pa.Array) -> pa.Array:
    """Each line's status at the last cache in its list, which is the one that faced the client."""
    encoded = statuses.fill_null("").dictionary_encode()
    words = encoded.dictionary
    for pattern, replacement in _TO_LAST_WORD:
        words = pc.replace_substring_regex(words, f"(?i){pattern}", replacement)
    return renamed(encoded, words)


def hits(words: pa.Array) -> Bools:
    return matches(words, f"(?i){_HIT}") & ~passes(words)


def passes(words: pa.Array) -> Bools:
    return matches(words, f"(?i){_PASS}")


def revalidations(words: pa.Array) -> Bools:
    """Whether each line's copy was stale, and was renewed without its body."""
    return matches(words, f"(?i){_REVALIDATED}")


def refetches(words: pa.Array) -> Bools:
    """Whether each line's copy was stale, and was fetched again."""
    return matches(words, f"(?i){_REFETCHED}")


def fetches_whole(words: pa.Array) -> Bools:
    """Whether each line missed in a cache that fetches the file even to answer with a 304.

    Squid, with its TCP_MISS, and Apache pass the client's condition on to the origin instead.
    """
    return matches(words, f"(?i)^(?:{_MISS})") & ~passes(words)
