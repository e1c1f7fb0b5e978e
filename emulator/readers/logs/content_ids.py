"""Builds each content's id from its path, its web site if there are several, and its query.

A *query* is the part of a URL after its question mark. The distinct ids with and without queries
are counted too, so that a warning can say if the other choice of `--query` would differ much.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from emulator.arrays import Ints
from emulator.readers.cells.arrow_cells import (
    joined,
    may_contain,
    renamed,
    unified,
    without_placeholders,
)
from emulator.readers.columns.roles import Roles

# Stands between a site and a path until the whole log shows whether there are several sites.
_AFTER_SITE = "\x1f"


class IdBlock(NamedTuple):
    """Holds the ids of a block of rows, and the distinct ids with and without their queries."""

    ids: pa.DictionaryArray
    sites: pa.Array | None  # the distinct web sites; None without a column of them
    without_queries: pa.Array | None  # None where they are the ids themselves
    with_queries: pa.Array | None


class Files(NamedTuple):
    """Holds the file that each line of the log asks for, before ranges divide files into parts."""

    codes: Ints  # of each line: an index into `ids`
    ids: pa.Array
    sites: int  # how many web sites the log names
    count_without_queries: int  # how many distinct ids there would be
    count_with_queries: int  # likewise, but it may be too low for a huge log


def read_ids(cells: Mapping[int, pa.Array], roles: Roles, query: str | None) -> IdBlock:
    """Build the ids of a block of rows from their cells.

    `query` is "keep", "drop" or None. With None, a query counts if it is within the content's
    column, and not if it has a column of its own.
    """
    id_cells = [cells[column] for column in roles.content]
    site = _site_names(cells[roles.site[0]]) if roles.site else None

    def encoded(pieces: list[pa.Array]) -> pa.DictionaryArray:
        """Join the pieces of each id, put its web site first, and dictionary-encode the ids."""
        return _with_site(site, joined(pieces, " ")).dictionary_encode()

    as_logged = encoded(id_cells)
    # The ids without their queries, and with the column of queries appended. Each stays None if it
    # would equal `as_logged`.
    bare = full = None
    if may_contain(as_logged.dictionary, "?"):
        bare = renamed(as_logged, _without_queries(as_logged.dictionary, len(id_cells)))
    if roles.query:
        full = encoded([*id_cells[:-1], _with_query(id_cells[-1], cells[roles.query[0]])])
    sites = None if site is None else site.unique()
    if query == "drop" and bare is not None:
        return IdBlock(bare, sites, None, (as_logged if full is None else full).dictionary)
    if query == "keep" and full is not None:
        return IdBlock(full, sites, (as_logged if bare is None else bare).dictionary, None)
    return IdBlock(as_logged, sites, _distinct(bare), _distinct(full))


def gather_ids(blocks: Sequence[IdBlock]) -> Files:
    """Number the ids of all blocks. The web site stays in an id only if the log has several.

    The result also counts the web sites, and the ids that there would be with and without queries.
    """
    site_lists = [block.sites for block in blocks if block.sites is not None]
    sites = pa.chunked_array(site_lists, pa.string()).unique()
    site_count = len(sites.filter(pc.not_equal(sites, "")))

    def spelt(ids: pa.Array) -> pa.Array:
        """Return the ids as site/path if there are several web sites, or else as paths."""
        if site_count > 1:
            return pc.replace_substring_regex(ids, f"{_AFTER_SITE}/?", "/", max_replacements=1)
        return pc.replace_substring_regex(ids, f"^[^{_AFTER_SITE}]*{_AFTER_SITE}", "")

    def count(variants: list[pa.Array | None]) -> int:
        """Count the distinct ids that the log would have with, or without, its queries.

        `variants` holds each block's ids in that form, or None if they are its own ids.
        """
        if all(variant is None for variant in variants):
            return len(ids)
        pairs = zip(blocks, variants, strict=True)
        lists = [block.ids.dictionary if variant is None else variant for block, variant in pairs]
        distinct = pa.chunked_array(lists).unique()
        return len(spelt(distinct).unique() if site_count else distinct)

    codes, ids = unified([block.ids for block in blocks])
    if site_count:
        merged = spelt(ids).dictionary_encode()
        codes, ids = merged.indices.to_numpy()[codes], merged.dictionary
    without = count([block.without_queries for block in blocks])
    return Files(codes, ids, site_count, without, count([block.with_queries for block in blocks]))


def _distinct(ids: pa.DictionaryArray | None) -> pa.Array | None:
    """Return the distinct ids of a dictionary-encoded array. None stays None."""
    return None if ids is None else ids.dictionary


def _site_names(cells: pa.Array) -> pa.Array:
    """Return the names of web sites in lower case, without a port or a final dot."""
    sites = without_placeholders(cells).dictionary_encode()
    names = pc.replace_substring_regex(pc.ascii_lower(sites.dictionary), r"\.?(?::\d+)?$", "")
    return names.take(sites.indices)


def _with_site(site: pa.Array | None, paths: pa.Array) -> pa.Array:
    """Put each line's web site before its path, unless it has none or the path is a whole URL.

    A control character stands between them, until `gather_ids` knows whether there are several
    sites.
    """
    if site is None:
        return paths
    is_complete = pc.equal(site, "")
    for scheme in ("http://", "https://"):
        is_complete = pc.or_(is_complete, pc.starts_with(paths, scheme))
    return pc.if_else(is_complete, paths, joined([site, paths], _AFTER_SITE))


def _without_queries(ids: pa.Array, columns: int) -> pa.Array:
    """Remove the queries from ids, each of which is joined from `columns` cells."""
    if columns > 1:  # a space ends each column's cell
        return pc.replace_substring_regex(ids, r"\?\S*", "")
    return pc.list_element(pc.split_pattern(ids, "?", max_splits=1), 0)


def _with_query(paths: pa.Array, queries: pa.Array) -> pa.Array:
    """Append each line's query to its path, unless it is empty or the path already has one."""
    queries = pc.ascii_ltrim(without_placeholders(queries), "?")
    is_complete = pc.or_(pc.equal(queries, ""), pc.match_substring(paths, "?"))
    return pc.if_else(is_complete, paths, joined([paths, queries], "?"))
