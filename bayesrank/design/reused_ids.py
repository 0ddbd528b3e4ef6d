"""Candidates that are numbered afresh in each group, as classrooms are in schools, look crossed with the groups."""

from __future__ import annotations

import re

import numpy as np
from scipy import stats

from ..errors import listing, warn
from ..formula import quote
from ..inputs.words import words_in
from ..runtime import Array
from .groupings import Grouping

# What is numbered inside something else; and what holds such units.
_UNITS = "class classroom room section stream ward wing floor teacher tutor pupil student plot subplot pen cage litter"
_UNITS += " tank cask bed desk till lane crew squad unit household precinct tract county branch department dept team"
_HOLDERS = "school college hospital clinic district state region county farm field plant factory store branch building"
_HOLDERS += " company firm village city town prison campus office class classroom ward"
# What stays the same wherever it is met; and what candidates are measured on, or when.
_SHARED = "model system method algorithm treatment trt arm drug dose variety genotype condition variant product brand"
_OCCASIONS = "task item question prompt problem benchmark dataset judge rater reviewer annotator subject seed fold"
_OCCASIONS += " year month week day date time period season wave round session trial race game match event"
_CLEAR = 1e-3
_UNCLEAR = 1e-2


def _is_named(grouping: Grouping, words: str) -> bool:
    return not set(words.split()).isdisjoint(word.removesuffix("id") for word in words_in(grouping.name))


def _counter(candidate: Grouping) -> Array | None:
    """Each candidate's place from 0, if they are 1, 2, 3 or A, B, C, with or without a common prefix."""
    pattern = re.compile(r"(.*?)(\d+|(?<![A-Za-z])[A-Za-z])")
    found = [pattern.fullmatch(str(label).removesuffix(".0")) for label in candidate.labels]
    parts = [match.groups() for match in found if match]
    if len(parts) < len(found) or len({prefix for prefix, _ in parts}) > 1:
        return None
    numbers = np.array([float(end) if end.isdecimal() else ord(end.lower()) - ord("a") for _, end in parts])
    places = numbers - numbers.min()
    counts_up = numbers.min() <= 1 and np.array_equal(np.sort(places), np.arange(len(places)))
    return places if counts_up else None


def _each_counts_to_its_own_end(places: Array, candidate: Grouping, group: Grouping) -> bool:
    """Whether several groups stop short of the last number, and none skips one."""
    cells = candidate.crossed_with([group]).sample
    owner = group.codes[cells]
    count = np.bincount(owner)
    total = np.bincount(owner, places[candidate.codes[cells]])
    return bool((total == count * (count - 1) / 2).all() and np.sum(count < len(places)) >= 3)


def _numbers_mean_nothing(values: Array, candidate: Grouping, group: Grouping) -> bool:
    """Whether the cells of a group clearly differ, and yet a number tells nothing of its cell in another group."""
    cell = candidate.crossed_with([group])
    rows = np.bincount(cell.codes)
    means = np.bincount(cell.codes, values) / rows
    number = candidate.codes[cell.sample]
    owner = group.codes[cell.sample]
    df_rows = len(values) - len(means)
    df_numbers = len(candidate.labels) - 1
    df_cells = len(means) - len(group.labels) - df_numbers
    if min(df_rows, df_cells) < 2:
        return False
    noise = np.sum((values - means[cell.codes]) ** 2) / df_rows * np.mean(1 / rows)
    within_group = means - (np.bincount(owner, means) / np.bincount(owner))[owner]
    by_number = (np.bincount(number, within_group) / np.bincount(number))[number]
    between_numbers = np.sum(by_number**2) / df_numbers
    between_cells = np.sum((within_group - by_number) ** 2) / df_cells
    if noise == 0 or between_cells == 0:
        return False
    cells_differ = stats.f.sf(between_cells / noise, df_cells, df_rows) < _CLEAR
    numbers_differ = stats.f.sf(between_numbers / between_cells, df_numbers, df_cells) < _UNCLEAR
    return bool(cells_differ and not numbers_differ)


def _is_named_as_crossed(candidate: Grouping, group: Grouping) -> bool:
    return _is_named(candidate, _SHARED) or _is_named(group, _OCCASIONS)


def is_crossed(candidate: Grouping, group: Grouping) -> bool:
    """For estimates: whether a name under several levels is one candidate. Otherwise each level has its own."""
    pairs = candidate.crossed_with([group])
    is_under_several = np.bincount(candidate.codes[pairs.sample]) > 1
    if not is_under_several.any() or _is_named_as_crossed(candidate, group):
        return bool(is_under_several.any())
    if _is_named(candidate, _UNITS) and _is_named(group, _HOLDERS):
        return False
    places = _counter(candidate)
    if places is not None and _each_counts_to_its_own_end(places, candidate, group):
        return False
    return bool(is_under_several.mean() >= 0.5)


def _looks_nested(values: Array, candidate: Grouping, group: Grouping) -> bool:
    if _is_named_as_crossed(candidate, group) or candidate.labels.nlevels > 1:
        return False
    places = _counter(candidate)
    if _is_named(candidate, _UNITS) and _is_named(group, _HOLDERS):
        # Pupils who change school meet few of them, while a reused name is found in most.
        cells = len(candidate.crossed_with([group]).labels)
        if cells > len(candidate.labels) * max(1, len(group.labels) / 2):
            return True
    if places is None:
        return False
    return _each_counts_to_its_own_end(places, candidate, group) or _numbers_mean_nothing(values, candidate, group)


def warn_of_reused_ids(values: Array, candidate: Grouping, crossed: tuple[Grouping, ...]) -> None:
    """Warn of each crossed grouping that may in truth hold the candidates."""
    for group in crossed:
        if _looks_nested(values, candidate, group):
            outer, inner = (":".join(map(quote, grouping.name.split(":"))) for grouping in (group, candidate))
            warn(
                f"{candidate.name!r} has the values {listing(candidate.labels, 4)} in more than one {group.name!r}, so "
                f"the two were read as crossed, and {len(candidate.labels):,} candidates are ranked. If each "
                f"{group.name} numbers its own, write '(1 | {outer}/{inner})', which ranks all "
                f"{len(candidate.crossed_with([group]).labels):,}. If they are the same everywhere, add "
                f"'(1 | {outer}:{inner})' to say so."
            )
