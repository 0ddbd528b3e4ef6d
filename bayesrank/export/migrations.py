"""Bring the header of an earlier format up to the current one."""

from __future__ import annotations

from typing import Any

from ..kinds import parse_formula

# The only priors that "auto" could choose under format 1, which kept its choice as the text that was printed.
_AUTO_IN_FORMAT_1 = {
    "dp": {"name": "dp", "settings": {"kernels": 11, "outliers": {"float": "0.2"}}},
    "student_t": {"name": "student_t", "settings": {"nu": 4}},
}


def _from_format_1(header: dict[str, Any]) -> dict[str, Any]:
    recipe = header["recipe"]
    text = header["prior_text"]
    choice = None
    if recipe and recipe["prior"]:
        auto = recipe["prior"]["name"] == "auto"
        prior = _AUTO_IN_FORMAT_1[text.partition("(")[0]] if auto else recipe["prior"]
        choice = {"prior": prior, "spread": auto and recipe["spread"] is None and ", spread ~" in text}
    rows = choice is not None and recipe["cov"] is None and parse_formula(recipe["formula"]).form is None
    return header | {"choice": choice, "independent_rows": rows}


def _from_format_2(header: dict[str, Any]) -> dict[str, Any]:
    rules = {
        "independent_rows": header["independent_rows"],
        "by_spelling": True,
        "advantage": True,
        "pairs_apart": True,
        "textbook": True,
        "pairs_as_candidates": True,
    }
    recipe = header["recipe"] and header["recipe"] | {"codes": {}, "where": {}}
    return header | {"rules": rules, "recipe": recipe}


def migrated(header: dict[str, Any], version: int) -> dict[str, Any]:
    """The header as the current format would have it."""
    for migrate in (_from_format_1, _from_format_2)[version - 1 :]:
        header = migrate(header)
    return header
