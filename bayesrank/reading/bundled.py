"""Small real data sets that ship with the package."""

from __future__ import annotations

from importlib.resources import files

import pandas as pd

from ..inputs.arguments import check_choice

NAMES = ("schools", "pupils", "eight_schools", "resume_names", "batting_1970")


def load_data(name: str) -> pd.DataFrame:
    """Load a bundled data set. All come from the Rdatasets collection.

    Parameters
    ----------
    name
        One of:

        - ``"schools"``: ``school, estimate, se``. Mean exam scores of 65 London schools (Goldstein,
          Rasbash et al. 1993; ``Exam`` in the R package mlmRev).
        - ``"pupils"``: ``school, score, standLRT, sex``. Their 4,059 pupils, with a reading test at intake.
        - ``"eight_schools"``: ``school, estimate, se``. Effects of coaching on SAT scores (Rubin 1981; from
          stevedata).
        - ``"resume_names"``: ``name, callbacks, applications, gender, ethnicity``. Callbacks for 36 fictional
          names (Bertrand and Mullainathan 2004; from AER).
        - ``"batting_1970"``: ``player, hits, at_bats, later_at_bats, later_average``. The first 45 at-bats of
          18 players, and the rest of their season (Efron and Morris 1975; from pscl).
    """
    with (files("bayesrank") / "data" / f"{check_choice(name, 'data set', NAMES)}.csv").open("rb") as file:
        return pd.read_csv(file)
