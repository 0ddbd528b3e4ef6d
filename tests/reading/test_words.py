"""Tables of votes and answers, which may hold no number at all."""

import pandas as pd
import pytest

import bayesrank as br
from tests.helpers import league

PROMPTS = [
    "Be brief; name a colour",
    "Be brief\tname a colour",
    "Explain a | b",
    "Red, or green?",
    "Add 1; 2; 3; 4",
    "Sort 3, 1, 2\nand say why",
    "Complete this:\n| a | b |\n|---|---|\n| 1 | 2 |",
    "42",
    'Say "no"',
]


def votes(count=60):
    games = league(count)
    winner = games["result"].map({0: "right", 1: "tie", 2: "left"})
    return pd.DataFrame({"prompt": "Name a colour", "left": games["home"], "right": games["away"], "winner": winner})


def read_back(frame, path, **options):
    frame.to_csv(path, index=False, **options)
    return br.read_table(path)


@pytest.mark.parametrize("delimiter", [",", ";", "\t", "|"])
@pytest.mark.parametrize("count", [12, 60])
@pytest.mark.parametrize("prompt", PROMPTS)
def test_no_prompt_changes_the_shape_of_a_table(tmp_path, delimiter, count, prompt):
    for rows in [0], [7], [count - 1], range(0, count, 3):
        table = votes(count)
        table.loc[list(rows), "prompt"] = prompt
        pd.testing.assert_frame_equal(read_back(table, tmp_path / "t.csv", sep=delimiter), table, check_dtype=False)


@pytest.mark.parametrize("rows", [[0], [59], [0, 1, 30, 58, 59]])
def test_a_tie_among_ones_and_zeros_is_neither_a_header_nor_a_note(tmp_path, rows):
    table = votes().assign(winner=["1", "0"] * 30)
    table.loc[rows, "winner"] = "tie"
    pd.testing.assert_frame_equal(read_back(table, tmp_path / "t.csv"), table, check_dtype=False)


def test_the_pools_x_is_a_result(tmp_path):
    table = votes().assign(winner=["1", "X", "2"] * 20)
    assert list(read_back(table, tmp_path / "t.csv")["winner"]) == list(table["winner"])


def test_incomplete_rows_at_the_end_are_kept(tmp_path):
    table = votes()
    table.loc[58:, "winner"] = None
    assert read_back(table, tmp_path / "t.csv")["winner"].isna().tolist() == [False] * 58 + [True] * 2


def test_na_among_yes_and_no_is_missing(tmp_path):
    table = pd.DataFrame({"country": ["NA", "ZA", "BW"] * 4, "died": ["yes", "no", "no", "NA"] * 3})
    assert read_back(table, tmp_path / "t.csv").isna().sum().tolist() == [0, 3]


@pytest.mark.parametrize(
    ("name", "twin"), [("Alder Hill", "Alder\u00a0Hill"), ("Café", "Cafe\u0301"), ("Ash", "A\u200bsh")]
)
def test_names_that_print_alike_are_one(tmp_path, name, twin):
    table = votes().replace("club A", name)
    table["right"] = table["right"].replace(name, twin)
    found = read_back(table, tmp_path / "t.csv")
    assert set(found["left"]) == set(found["right"]) == set(table["left"])


def test_an_unclosed_quote_among_words_is_refused(tmp_path):
    lines = votes().to_csv(index=False).splitlines()
    lines[5] = '"' + lines[5]
    (tmp_path / "t.csv").write_text("\n".join(lines))
    with pytest.raises(br.InputError, match="quote that is not closed"):
        br.read_table(tmp_path / "t.csv")


def test_a_sheet_of_words_is_found_behind_a_cover(tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        pd.DataFrame({"About": ["Votes on answers"]}).to_excel(book, sheet_name="cover", index=False)
        votes().to_excel(book, sheet_name="votes", index=False)
    assert br.read_table(tmp_path / "t.xlsx").shape == (60, 4)


def test_the_fence_of_a_code_block_is_no_row(tmp_path):
    (tmp_path / "t.csv").write_text("```csv\nname,score\nAlder,1.5\nBirch,2.5\n```\n")
    assert br.read_table(tmp_path / "t.csv").to_dict("list") == {"name": ["Alder", "Birch"], "score": [1.5, 2.5]}
