"""Reads a log of any format, in any number of files, into one table of requests.

A *section* is a file, or a part of one within which the columns do not change. Its *batches* hold
the values from one block of lines each, and its `layout` is the choice of columns that it shares
with files like it. `where` is the user's conditions on which lines to keep.
"""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np
import pyarrow as pa

from emulator.arrays import Floats
from emulator.errors import InputError
from emulator.readers.columns.conditions import LineFilter
from emulator.readers.columns.roles import LogOptions
from emulator.readers.columns.table_columns import Columns
from emulator.readers.logs import file_names
from emulator.readers.logs.content_ids import Files, gather_ids
from emulator.readers.logs.extraction import ExtractedLines
from emulator.readers.logs.file_names import Names
from emulator.readers.logs.file_reader import THREADS, FileReader
from emulator.readers.logs.log_notes import log_warnings, on_obstacles, remarks, skipped_note
from emulator.readers.logs.request_table import requests_of
from emulator.readers.logs.section import LogSection
from emulator.readers.logs.shared_layout import SharedLayout, SharedLayouts
from emulator.readers.logs.user_ids import UserIds, gather_users
from emulator.readers.opening.text import NotUnderstood
from emulator.workload.request_log import FILE, FOLDER, RequestLog, SizeRule

_NEARLY_ALL = 0.9
_FILES_NAMED = 3  # notes name at most this many of the files that were left out

_Named = tuple[LogSection, Names]


def read_log(
    paths: Sequence[Path], options: LogOptions, wants_lifetimes: bool = False
) -> RequestLog:
    """Read the files, folders or archives at `paths` as one log.

    Lifetimes are read with `wants_lifetimes`, or with the option `send_uncacheable`. The files are
    read a second time if later ones change the choice of columns, unless they come through a pipe.
    """
    can_read_twice = all(path.is_file() or path.is_dir() for path in paths)  # unlike a pipe
    shared = SharedLayouts(options, wants_lifetimes, can_read_twice)
    with ThreadPoolExecutor(THREADS) as pool:
        reader = FileReader(options, shared, pool)
        reader.read_all(paths)
        if shared.choose_again():
            reader = FileReader(options, shared, pool)
            reader.read_all(paths)
        return _Joiner(options, reader, pool).log(str(paths[0]))


class _Joiner:
    """Joins the sections that were read into one log, with its notes and warnings."""

    def __init__(self, options: LogOptions, read: FileReader, pool: ThreadPoolExecutor) -> None:
        """Take over what the finished pass `read` has found, with the oldest section first."""
        self._options, self._pool = options, pool
        self._sections = sorted(read.sections, key=lambda section: section.place)
        # `_passed_over` has an error for each file that was left out.
        self._notes, self._passed_over = read.notes, read.passed_over
        self._line_filters = read.line_filters  # `where` on real columns
        self._name_filters: list[LineFilter] = []  # `where` on the names of files and folders

    def log(self, name: str) -> RequestLog:
        """Return the joined log, with its notes and warnings. `name` is what messages call it.

        Sections are left out if `where` excludes their files, and may be if they lack the times
        that others have. Raise an error if the sections do not go together, or if no request
        remains.
        """
        named, excluded = self._wanted_files(name, self._alike_sections(name))
        sections = [section for section, _ in named]
        shared = list(dict.fromkeys(section.layout for section in sections))
        files_overlap, site_kinds = self._files_as_sites(named)
        batches = [
            file_names.with_names(batch, names, section.layout.name_uses, site_kinds)
            for section, names in named
            for batch in section.batches
        ]
        # Threads number the clients and join the times, while this one numbers the ids.
        naming = self._pool.submit(_users, batches, shared[0].clients_are_sites)
        timing = self._pool.submit(_seconds, sections)
        files = gather_ids([batch.content for batch in batches])
        users = naming.result()
        seconds, start_s = timing.result()
        log = requests_of(batches, files, users, seconds, start_s, _size_rule(sections))
        notes = [*self._notes, *_descriptions(sections)]
        if filtered := sum(batch.unsuccessful for batch in batches):
            why = "" if self._options.successful_only else ", since no size says what they sent"
            notes.append(f"Left out {filtered:,} lines that are not successful GET requests{why}.")
        excluded += sum(batch.excluded for batch in batches)
        if excluded:
            notes.append(f"Left out {excluded:,} lines by {'; '.join(self._options.where or ())}.")
        if skipped := sum(section.skipped for section in sections):
            first = next(section for section in sections if section.skipped)
            notes.append(skipped_note(first.name, skipped, first.first_skipped, len(sections) > 1))
            log = replace(log, skipped=skipped, first_skipped=first.first_skipped)
        about_columns = next((each.warnings for each in shared if each.warnings), [])
        about_times = next((each.time_warnings for each in sections if each.time_warnings), [])
        warnings = [*log_warnings(log, files, users), *about_columns, *about_times]
        warnings += self._on_unfound_values()
        notes += remarks(log, files, users)
        if self._options.send_uncacheable:
            notes += on_obstacles(log)
        notes += [f"Warning: {warning}" for warning in warnings]
        is_table = _is_table_of_counts(sections, files)
        return replace(
            log,
            notes=notes,
            warnings=warnings,
            is_table_of_counts=is_table,
            possible_clients=shared[0].possible_clients,
            files_overlap=files_overlap,
            unused_value_counts=_value_counts(shared),
        )

    def _wanted_files(self, name: str, sections: list[LogSection]) -> tuple[list[_Named], int]:
        """Apply the conditions of `where` on `file` and `folder`.

        Return the sections that stay, each with its names, and the number of lines in the others.
        Raise an error if no request stays.
        """
        names = file_names.names_of([section.path for section in sections])
        # The conditions are applied to a small table with a row for each section.
        rows = [[each[FILE], each[FOLDER]] for each in names]
        conditions = [text for section in sections for text in section.layout.name_uses.where]
        by_name = LineFilter(Columns(name, 2, [FILE, FOLDER], rows), conditions)
        self._name_filters.append(by_name)
        cells = dict(enumerate(map(pa.array, zip(*rows, strict=True))))
        # A section without such conditions stays. Any on real columns were applied to its lines.
        has_real_columns = np.array([not section.layout.name_uses.where for section in sections])
        is_wanted = by_name.keeps(cells, len(rows)) | has_real_columns
        wanted = list(compress(zip(sections, names, strict=True), is_wanted))
        if not any(batch.length for section, _ in wanted for batch in section.batches):
            raise self._nothing_meets_where(name)
        others = (batch for each in compress(sections, ~is_wanted) for batch in each.batches)
        return wanted, sum(batch.length + batch.unsuccessful + batch.excluded for batch in others)

    def _files_as_sites(self, named: list[_Named]) -> tuple[bool, list[str]]:
        """Return whether files overlap in time, and which of `folder` and `file` may name sites.

        Files that cover the same hours may each come from another serving site. If the user gave
        the column of clients, the result is False and [], even if they overlap.
        """
        if self._options.client_column is not None or len(named) == 1:
            return False, []
        timed = [(names, span) for section, names in named if (span := section.span)]
        spans = [span for _, span in timed]
        if not spans or not file_names.do_overlap(spans):
            return False, []
        return True, file_names.kinds_that_name_sites([names for names, _ in timed], spans)

    def _alike_sections(self, name: str) -> list[LogSection]:
        """Return the sections that stay, and add notes on all the files that were left out.

        The standard is the section that has the most of times and clients, where times count first.
        One that differs from it is an error, unless it has no times and was only found in a folder
        or an archive. It is then left out. It is also an error if no request remains.
        """
        if not self._sections:
            if self._passed_over:
                raise self._passed_over[0]
            raise InputError(f"{name} is empty. Give a file with content.")
        # `parts` is the pair (has times, has clients), so times weigh more.
        best = max(self._sections, key=lambda section: section.parts)
        for section in (section for section in self._sections if section.parts != best.parts):
            part = "clients" if section.parts[0] == best.parts[0] else "times"
            lacks = f"{section.name} has no {part}, but {best.name} has."
            if not section.is_discovered or section.parts[0]:
                raise InputError(f"{lacks} Give files of one kind, or set that column to none.")
            self._passed_over.append(NotUnderstood(lacks))
        self._notes += [f"Left out a file. {error}" for error in self._passed_over[:_FILES_NAMED]]
        if len(self._passed_over) > _FILES_NAMED:
            self._notes.append(f"Left out {len(self._passed_over) - _FILES_NAMED:,} more files.")
        alike = [section for section in self._sections if section.parts == best.parts]
        batches = [batch for section in alike for batch in section.batches]
        if not any(batch.length or batch.unsuccessful for batch in batches):
            raise self._nothing_meets_where(name)
        if not any(batch.length for batch in batches):
            key = "successful_only" if self._options.successful_only else "send_uncacheable"
            raise InputError(f"{name} has no successful GET request. Set requests.{key} = false.")
        return alike

    def _nothing_meets_where(self, name: str) -> InputError:
        """Return the error for conditions of `where` that leave no line."""
        return InputError(
            f"No line of {name} meets where (--where). Check its values: in the first lines, "
            f"{self._examples_for_where()}."
        )

    def _examples_for_where(self) -> str:
        """Describe the first values of the columns that `where` tests, for a message."""
        examples = (each.examples() for each in self._name_filters + self._line_filters[:1])
        return "; ".join(dict.fromkeys(filter(None, examples)))

    def _on_unfound_values(self) -> list[str]:
        """Warn of each value in `where` that no line has, since it may be misspelt."""
        found = {text for each in self._name_filters + self._line_filters for text in each.found}
        return [
            f"No line has the value in {text} (--where). In the first lines, "
            f"{self._examples_for_where()}."
            for text in self._options.where or ()
            if text not in found
        ]


def _descriptions(sections: list[LogSection]) -> Iterator[str]:
    """Yield notes on how the files were read, once for all that were read in the same way."""
    of_layout = {layout: layout.description for layout in {each.layout for each in sections}}
    alike: dict[str, list[LogSection]] = {}
    for section in sections:
        how = f", as {section.times_read_as}" if section.times_read_as else ""
        alike.setdefault(of_layout[section.layout] + how, []).append(section)
    for description, (first, *others) in alike.items():
        name = f"{first.name} and {len(others):,} more" if others else first.name
        yield from (f"{name}: {note}" for note in [f"{description}.", *first.layout.notes])


def _size_rule(sections: list[LogSection]) -> SizeRule:
    """Return one rule for ids that are logged with several sizes, for all sections.

    If the sections differ, prefer `near`, and then `exact`. Those two keep to the bytes that the
    lines logged, whereas `largest` gives each id one size. A log without sizes gets `largest`.
    """
    rules = {section.layout.size_rule for section in sections}
    return next((r for r in (SizeRule.NEAR, SizeRule.EXACT) if r in rules), SizeRule.LARGEST)


def _seconds(sections: list[LogSection]) -> tuple[Floats | None, float]:
    """Return each line's seconds since the earliest request, and that request's stamp in seconds.

    The subtraction is done in the finest unit that any section counts in, to keep it exact. A log
    without times gives None and 0.
    """
    timed = [(s.times, s.ticks_a_second) for s in sections if s.times is not None and len(s.times)]
    if not timed:
        return None, 0.0
    finest = max(per_second for _, per_second in timed)
    times = np.concatenate(
        [t if per_second == finest else t * (finest / per_second) for t, per_second in timed]
    )
    earliest = float(times.min())
    times -= earliest
    times /= finest
    return times, earliest / finest


def _value_counts(shared: list[SharedLayout]) -> dict[str, int]:
    """Count the distinct sampled values of each unused column that could name serving sites.

    The result is by the column's label, and leaves out columns with only one value.
    """
    values: dict[str, set[str]] = {}
    for layout in shared:
        for label, own in layout.possible_sites.items():
            values.setdefault(label, set()).update(own)
    return {label: len(own) for label, own in values.items() if len(own) > 1}


def _users(batches: list[ExtractedLines], are_sites: bool) -> UserIds:
    """Number the clients of all batches. With `are_sites`, the case of their names is ignored.

    Lines that name no client are dealt to the named ones. Without clients, the result is empty.
    """
    if batches[0].client is None:
        return UserIds()
    return gather_users([batch.client for batch in batches], are_sites)


def _is_table_of_counts(sections: list[LogSection], files: Files) -> bool:
    """Return whether the input seems to be a popularity table, and not a log.

    It then has no times, an unused column that may hold counts, and nearly distinct ids. A few ids
    may repeat, as when two videos have one title.
    """
    if not all(each.times is None and each.layout.has_unused_counts for each in sections):
        return False
    return len(files.ids) >= _NEARLY_ALL * len(files.codes)
