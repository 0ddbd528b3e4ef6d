import pandas as pd
import pytest

import bayesrank as br
from tests.helpers import FORMULA, fit, table


def test_each_column_is_that_priors_own_answer(schools):
    result = schools.sensitivity(["normal", "student_t", "flat"], top=10, alpha=0.1)
    assert list(result.table.columns.unique(0)) == ["normal", "student_t", "flat", "frequentist"]
    assert result.models["normal"] is schools and set(result.loo.index) == {"normal", "student_t"}
    picks = []
    for name, model in result.models.items():
        own, selected = model.rci(0.1).loc[result.table.index], model.select(10, alpha=0.1)["selected"]
        pd.testing.assert_frame_equal(result.table[name][["lower", "upper"]], own[["lower", "upper"]])
        assert (result.span["lower"] <= own["lower"]).all() and (result.span["upper"] >= own["upper"]).all()
        picks.append(set(selected.index[selected]))
    assert set(result.robust) == set.intersection(*picks) != set()
    assert set(result.flips) == set.union(*picks) - set.intersection(*picks)
    assert "under every prior" in repr(result) and "<table" in result._repr_html_()
    assert len(result.plot().get_yticklabels()) == 65


def test_priors_need_distinct_titles():
    model = fit(FORMULA, table(), None)
    assert list(model.sensitivity({"none at all": "flat"}).models) == ["none at all"]
    with pytest.raises(br.InputError, match="different names"):
        model.sensitivity(["flat", "flat"])
