import matplotlib
import pytest
from hypothesis import settings

import bayesrank as br
from tests.helpers import fit

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def schools():
    """One fit that many tests read, and none changes."""
    return fit("estimate | se(se) ~ 1 + (1 | school)", br.load_data("schools"))


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
