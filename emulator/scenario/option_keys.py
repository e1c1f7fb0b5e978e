"""Maps the options of `plan`, `check` and `schedule`, and of their functions, to scenario keys."""

from collections.abc import Mapping
from typing import Any

_TABLE_OPTIONS = ("separator", "encoding", "content_column", "count_column", "repeated_ids")
KEY_OF_OPTION = {
    "clients": "clients.count",
    "cache": "clients.cache_files",
    "group_size": "clients.group_size",
    "order": "link.order",
    "merge_repeats": "requests.merge_repeats",
    **{name: f"placement.{name}" for name in ("levels", "sizes", "threshold", "packets")},
    **{name: f"library.{name}" for name in ("files", "zipf", "popularity", *_TABLE_OPTIONS)},
}


def keys_of_options(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return the scenario keys and values that a call's arguments set.

    None and False set nothing.
    """
    values = {key: arguments.get(name) for name, key in KEY_OF_OPTION.items()}
    return {key: value for key, value in values.items() if value is not None and value is not False}
