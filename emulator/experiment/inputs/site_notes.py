"""Says what was taken for a log's serving sites, and warns where they may have been missed."""

from emulator.quantities import counted, some_names
from emulator.workload.request_log import RequestLog, Sites

_MOST_UNNAMED = 0.05  # the share of the lines that may name no site without a warning


def on_used_sites(used: Sites) -> str:
    """Return a note that says whether a column, or the log's files or folders, gave the sites."""
    if used.is_column:
        return f"The column {used.column} names each line's cache, so any users are ignored."
    return (
        f"The log's {used.column}s cover the same hours, and have as many names as there are "
        f"caches, so those are taken for the sites, in place of the users: "
        f"{some_names(sorted(used.ids))}."
    )


def site_warnings(log: RequestLog, used: Sites | None, caches: int) -> list[str]:
    """Return warnings if the log may have sites that are not used, or many lines name none.

    `used` has the sites that were taken for the clients, if any were.
    """
    if used is not None:
        return _warn_of_unnamed(used)
    if log.site_columns:
        column, sites = log.site_columns[0].column, len(log.site_columns[0].ids)
        return [
            f"The column {column} names {counted(sites, 'serving site')}, but there "
            f"{'is' if caches == 1 else 'are'} {counted(caches, 'cache')}, so it is not used. For "
            f"a cache at each site, set clients.count (--clients) to {sites}."
        ]
    warnings = []
    if log.files_overlap:
        warnings.append(f"{on_overlapping_files(log)} As it is, their requests are mixed.")
    # An unused column with one value for each cache may name the sites, unless the users already
    # match the caches.
    fitting = [label for label, count in log.unused_value_counts.items() if count == caches]
    if fitting and len(log.user_ids) != caches:
        warnings.append(
            f"In the first lines, {' or '.join(fitting)} has as many values as there are caches. "
            "If it names the site that served each line, give it as client_column "
            "(--client-column). Otherwise the sites' requests are mixed."
        )
    return warnings


def on_overlapping_files(log: RequestLog) -> str:
    """Return advice on the flags that make each of a log's files or folders a site."""
    # `log.edges` has each way to tell the sites apart: by a column, by file or by folder.
    ways = [
        f"--client-column {each.column} --clients {len(each.ids)} ({some_names(sorted(each.ids))})"
        for each in log.edges
        if not each.is_column
    ]
    how = " or ".join(ways) or "--client-column file or --client-column folder"
    return f"The log's files cover the same hours. If they come from different sites, give {how}."


def _warn_of_unnamed(used: Sites) -> list[str]:
    """Return a warning if over 5% of the lines name no site."""
    if used.unnamed <= _MOST_UNNAMED * len(used.codes):
        return []
    return [
        f"{used.unnamed:,} lines have no serving site in the column {used.column}, and are dealt "
        "to the others in turn. To leave them out, use where (--where)."
    ]
