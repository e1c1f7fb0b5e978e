"""Works out how large the files are.

In the code, sizes are bytes. Only the public names `placement.sizes`, `Setting.sizes`, `Plan.sizes`
and the reports' `sizes` count files, at each level; elsewhere that is `files_per_level`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from emulator.arrays import Ints
from emulator.experiment.inputs.catalogue import Catalogue
from emulator.quantities import size_text
from emulator.scenario import units
from emulator.scenario.model import LibrarySection

DEFAULT_FILE_SIZE = "1.05 MB"


@dataclass(frozen=True, eq=False)
class FileSizes:
    """Holds the size of each file in bytes, and the sizes that serve as units."""

    by_rank: Ints  # each file's own size; entry 0 is unused
    differ: bool  # whether the sizes come from a table, a folder or a log
    # What schemes in rounds send for every file, with real files padded to it. It is then the unit
    # of load. None if sizes differ and no scheme works in rounds.
    common: int | None
    typical: Fraction  # the bytes that one file of clients.cache_files stands for
    learnt: Ints  # by rank, as far as a log's learning part knows them. Tuning sees only these


def file_sizes(
    library: LibrarySection,
    catalogue: Catalogue,
    ids: Sequence[str] | None,
    needs_one_size: bool,
    notes: list[str],
) -> FileSizes:
    """Return the catalogue's sizes by rank, or `library.file_size` for all if it has none.

    `ids` are in the order of their ranks. With `needs_one_size`, as for schemes in rounds, the
    common size is that of the largest file in the library, or `library.file_size` if larger.
    """
    if not catalogue.size_of:
        size = units.file_bytes(library.file_size or DEFAULT_FILE_SIZE)
        files = len(ids) if ids else catalogue.popularity.files
        by_rank: Ints = np.broadcast_to(size, files + 1)
        return FileSizes(by_rank, False, size, Fraction(size), by_rank)

    size_of, known_ids = catalogue.size_of, catalogue.popularity.ids or ()
    by_rank = _by_rank(size_of, ids or ())
    unknown = sum(name not in size_of for name in ids or ())
    if unknown and library.directory is None:
        notes.append(f"{unknown:,} files have no size, and are given the mean of the others.")
    if needs_one_size:
        largest = max(1, *(size_of.get(name, 0) for name in known_ids))
        padded = max(largest, units.file_bytes(library.file_size or 1))
        notes.append(
            f"Schemes that work in rounds send {len(known_ids):,} real files, each padded to "
            f"{size_text(padded)}. That is the unit of load and of cache_files for all schemes."
        )
        return FileSizes(by_rank, True, padded, Fraction(padded), by_rank)
    if library.file_size is not None and library.directory is None:
        notes.append("library.file_size is not used: each file has its own size.")
    # One file of cache is the mean size of the library's files, as the learning part knows them.
    learnt_size_of = catalogue.learnt_size_of or size_of
    library_bytes = max(1, int(_by_rank(learnt_size_of, known_ids).sum()))
    typical = Fraction(library_bytes, len(known_ids))
    return FileSizes(by_rank, True, None, typical, _by_rank(learnt_size_of, ids or ()))


def _by_rank(size_of: dict[str, int], ids: Sequence[str]) -> Ints:
    """Return the sizes of these ids after an unused entry 0. An unknown id gets the mean size."""
    mean = sum(size_of.values()) // len(size_of)
    return np.array([0, *(size_of.get(name, mean) for name in ids)], dtype=np.int64)
