"""Labels are never taken for positions, nor positions for labels."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesrank as br
from bayesrank.errors import collect_warnings
from tests.helpers import fit_anyway

SE = np.array([0.1, 0.2, 0.3, 0.4, 0.5])
COV = np.diag(SE**2)
INDEXES = [
    pd.RangeIndex(5),
    pd.RangeIndex(1, 6),
    pd.RangeIndex(2024, 2019, -1),
    pd.Index([3, 1, 0, 4, 2]),
    pd.Index(list("edcba")),
]


def errors(model):
    summary = model.summary(backend="frequentist")
    return ((summary["estimate_upper"] - summary["estimate"]) / 1.96).round(3).to_dict()


@pytest.mark.parametrize("index", INDEXES, ids=str)
@pytest.mark.parametrize("missing", [[], [4], [0]])
def test_each_candidate_keeps_its_own_variance(index, missing):
    data, labelled = (
        pd.DataFrame({"y": np.where(np.isin(range(5), missing), np.nan, SE)}, index),
        pd.DataFrame(COV, index, index),
    )
    expected = {label: se for i, (label, se) in enumerate(zip(index, SE, strict=True)) if i not in missing}
    forms = [COV, labelled, labelled.iloc[::-1, ::-1], labelled.rename(columns=str).reset_index(drop=True)]
    forms += [xr.DataArray(labelled.iloc[::-1, ::-1], dims=("a", "b"))]
    forms += [pd.DataFrame(COV)] * (not index.equals(INDEXES[3]))  # those labels are 0 to 4, and so are its own
    for cov in forms:
        assert errors(fit_anyway("y ~ 1", data, None, cov=cov)) == expected
        with collect_warnings():
            assert errors(br.from_estimates(data["y"], cov=cov, prior=None)) == expected


def test_labels_that_do_not_match_are_refused():
    with pytest.raises(br.InputError, match="labelled differently.*lacks 0"):
        br.fit("y ~ 1", pd.DataFrame({"y": SE}), cov=pd.DataFrame(COV, range(1, 6), range(1, 6)), prior=None)
    with pytest.raises(br.InputError, match="labelled differently.*lacks 5"):
        br.from_estimates(pd.Series(SE, range(1, 6)), pd.Series(SE), prior=None)
