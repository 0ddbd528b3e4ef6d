import numpy as np
import pandas as pd
import pytest

import bayesrank as br
from bayesrank.cli.guessing.formulas import guesses
from bayesrank.reading import table as reading
from tests.helpers import fit, fit_anyway, real, shared_path

CLEAN = pd.DataFrame({"name": ["Zürich", "NA", "01001"], "estimate": [1234.5, -2.25, np.nan], "se": [0.5, 1.25, 2.5]})
PLAIN = "name,estimate,se\nZürich,1234.5,0.5\nNA,-2.25,1.25\n01001,,2.5\n"


def guess_formula(data):
    (guess,), _ = guesses(data)
    return guess.formula


def read(tmp_path, content, **options):
    path = tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return br.read_table(path, **options)


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        *(PLAIN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(PLAIN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",,\n")),
        *(PLAIN.replace(",", gap) for gap in ("\t", ";", "|", " , ", ",,")),
        "sep=;\n" + PLAIN.replace(",", ";"),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
        *(
            PLAIN.replace("1234.5", number)
            for number in ('"1,234.5"', "1 234.5", "1\u202f234.5", "1'234.5", "$1234.5", "1.2345E+3", "１２３４.５")
        ),
        PLAIN.replace("5,", "5%,").replace("5\n", "5 %\n").replace("-", "−"),
        *(PLAIN.replace(",,", f",{mark},") for mark in ("N/A", "Not Available", "-", "—", "NA")),
        "name,estimate,se\nZürich,1234.5***,(0.5)\nNA,-2.25,(1.25)\n01001,,(2.5)\n",
        "Results, final\nCreated: 2024\n\n" + PLAIN + "\nNote: all, or most, are rounded.\nSource: survey, 2020\n",
        PLAIN.replace("NA,", "name,estimate,se\nNA,"),
    ],
)
def test_files_as_people_save_them(tmp_path, content):
    pd.testing.assert_frame_equal(read(tmp_path, content), CLEAN)


@pytest.mark.parametrize("content", ["name,b\nx,1.5 (0.2)\ny,2.5* (0.4)\n", "name,b\nx,1.5\n,(0.2)\ny,2.5*\n,(0.4)\n"])
def test_errors_in_parentheses_beside_or_below(tmp_path, content):
    assert read(tmp_path, content).to_dict("list") == {"name": ["x", "y"], "b": [1.5, 2.5], "se": [0.2, 0.4]}


@pytest.mark.parametrize(("name", "encoding"), [("Zürich", "cp1252"), ("Московская область и город Москва", "cp1251")])
def test_a_code_page_is_never_guessed_in_silence(tmp_path, name, encoding):
    content = PLAIN.replace("Zürich", name).encode(encoding)
    with pytest.warns(br.BayesRankWarning, match=f"read as {encoding}.*encoding option"):
        assert read(tmp_path, content)["name"][0] == name
    assert read(tmp_path, content, encoding=encoding)["name"][0] == name


def test_quoted_commas_in_a_csv_are_thousands_with_a_warning(tmp_path):
    with pytest.warns(br.BayesRankWarning, match="read as thousands.*decimal option"):
        assert read(tmp_path, 'name,n\na,"1,200"\nb,30\n')["n"].tolist() == [1200, 30]


def test_workbooks_stata_and_parquet(tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as writer:
        pd.DataFrame({"About": ["Read me"]}).to_excel(writer, sheet_name="Cover", index=False)
        CLEAN.to_excel(writer, sheet_name="Data", index=False, startrow=3, startcol=2)
    CLEAN.to_stata(tmp_path / "t.dta", write_index=False, version=118)
    CLEAN.set_index("name").to_parquet(tmp_path / "t.parquet")
    for name, options in [
        ("t.xlsx", {}),
        ("t.xlsx", {"sheet": "data"}),
        ("t.xlsx", {"sheet": 2}),
        ("t.dta", {}),
        ("t.parquet", {}),
    ]:
        pd.testing.assert_frame_equal(br.read_table(tmp_path / name, **options), CLEAN)
    (tmp_path / "cut.xlsx").write_bytes((tmp_path / "t.xlsx").read_bytes()[:900])
    with pytest.raises(br.InputError, match="Cannot read"):
        br.read_table(tmp_path / "cut.xlsx")


@pytest.mark.parametrize(
    ("content", "message", "options", "first"),
    [
        ("name;y\na;1,234\nb;2,500\n", "could be 1234 or 1.234.*decimal", {"decimal": ","}, 1.234),
        ("name;y\na;1.234\nb;2.500\n", "decimal option", {"decimal": ","}, 1234),
        ("name,y,s\nunit,kg,kg\na,1.5,2\nb,2.5,1\n", "Rows 1 and 2.*header option", {"header": 2}, 1.5),
        ("name y s\na 1.5 2\nb 2.5 1\n", "delimiter", {"delimiter": "space"}, 1.5),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(tmp_path, content, message, options, first):
    with pytest.raises(br.InputError, match=message):
        read(tmp_path, content)
    assert read(tmp_path, content, **options).iloc[0, 1] == first


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no table"),
        ("name,y,s\n", "no table"),
        (PLAIN.replace("NA", "São Tomé").encode().replace(b"01001", b"\xe9"), "damaged character on line 4"),
        (bytes(range(256)) * 4, "not a table"),
        ("a,1.5,2\nb,2.5,1\n", "no header"),
        ("name,y,s\na,1.5,2\nSmith, J,2.5,1\nc,3,1\n", "Row 3 .* more cells"),
        ('name,y,s\na,1.5,2\n"b,2.5,1\nc,3,1\nd,4,1\n', "Row 3 .* not closed"),
    ],
)
def test_a_broken_file_is_refused(tmp_path, content, message):
    with pytest.raises(br.InputError, match=message):
        read(tmp_path, content)


def test_a_file_above_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "MOST_BYTES", 10)
    with pytest.raises(br.InputError, match="above the limit"):
        read(tmp_path, PLAIN)


def test_fit_takes_a_path_and_keeps_names_as_typed(tmp_path):
    (tmp_path / "t.csv").write_text(" VERSION , Estimate ,SE\n1.10,3,0.1\n1.1,2,0.1\n1e5,1,0.1\n")
    assert list(fit("estimate | se(se) ~ (1 | version)", tmp_path / "t.csv", None).rci().index) == [
        "1.10",
        "1.1",
        "1e5",
    ]


def test_percent_signs_on_one_column_only_are_pointed_out(tmp_path):
    assert read(tmp_path, "n,y,s\na,15%,0.01\nb,25%,0.02\n", percent="fraction")["y"].tolist() == [0.15, 0.25]
    with pytest.warns(br.BayesRankWarning, match="percent option"):
        fit("y | se(s) ~ (1 | n)", tmp_path / "table.csv", None)


@pytest.mark.parametrize(
    ("headers", "left"),
    [
        ("Coef,Std. Error,t", "Coef | se(`Std. Error`)"),
        ("mean,std_err,n", "mean | se(std_err)"),
        ("score,conf.low,conf.high", "score | ci(`conf.low`, `conf.high`)"),
        ("Rate,Lower 90% CI,Upper 90% CI", "Rate | ci(`Lower 90% CI`, `Upper 90% CI`, level=0.9)"),
        ("successes,age,trials", "successes | trials(trials)"),
        ("math_score,math_se,year", "math_score | se(math_se)"),
    ],
)
def test_the_usual_headers_are_recognised(tmp_path, headers, left):
    data = read(tmp_path, f"Team,{headers}\na,2,1,3\nb,5,4,6\n")
    assert guess_formula(data) == f"{left} ~ 1 + (1 | Team)"


def test_several_plausible_formulas_are_listed(tmp_path):
    standing, _ = guesses(read(tmp_path, "name,mean,score,se\na,2,1,3\nb,5,4,6\n"))
    assert [guess.formula.partition(" ~")[0] for guess in standing] == ["mean | se(se)", "score | se(se)"]


def test_the_pisa_export():
    path = shared_path("data/raw/pisa_export.xls")
    with pytest.raises(br.InputError, match="(?s)several sheets.*mathematics"):
        br.read_table(path)
    data = br.read_table(path, sheet="Report 2- Table")
    assert guess_formula(data) == "Average | se(`Standard Error`) ~ 1 + (1 | Jurisdiction)"
    np.testing.assert_allclose(
        data[["Average", "Standard Error"]], real("pisa2018_math")[["estimate", "se"]], rtol=1e-6
    )


def test_the_iowa_report():
    path = shared_path("data/raw/iowa_cancer.csv")
    data = br.read_table(path)
    assert len(data) == 101 and data.iloc[2, [0, 1, 3, 4, 5]].tolist() == [
        "Cass County(7)",
        "19029",
        581.9,
        531.4,
        636.4,
    ]
    with pytest.warns(br.BayesRankWarning, match=r"totals.*: 'Iowa\(7\)', 'US \(SEER\+NPCR\)\(1\)'\. "):
        assert fit(guess_formula(data), path, None).rci().index[0] == "Cass County(7)"


@pytest.mark.slow
def test_the_hospital_and_stata_files():
    rate = "Hospital 30-Day Death (Mortality) Rates from Heart Attack"
    formula = f"`{rate}` | ci(`Lower Mortality Estimate - {rate}`, `Upper Mortality Estimate - {rate}`)"
    formula += " ~ (1 | `Provider Number`)"
    found = fit_anyway(formula, shared_path("data/raw/hospital_outcomes.csv"), "flat").idata.constant_data
    np.testing.assert_allclose(
        np.transpose([found["estimate"], found["se"]]), real("cms_heart_attack")[["estimate", "se"]], rtol=1e-4
    )
    formula = "Bj_p25_czkr26_cc2 | se(Bj_p25_czkr26_cc2_bs_se) ~ (1 | cz)"
    assert len(fit_anyway(formula, shared_path("data/raw/movers.dta"), "flat").rci()) >= 595
