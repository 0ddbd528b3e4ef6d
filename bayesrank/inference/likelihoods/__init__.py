"""The model of each kind of data: plain, collapsed, and as a simulation."""

from ...observations.base import Observations
from ...observations.contests import Contests
from ...observations.counts import Counts
from ...observations.estimates import Correlated, Estimates
from ...observations.grouped import Grouped
from ...observations.outcomes import Outcomes, Ratings
from .base import Likelihood
from .contests import ContestsLikelihood
from .counts import CountsLikelihood
from .estimates import CorrelatedLikelihood, EstimatesLikelihood
from .normal_rows import NormalRowsLikelihood
from .outcomes import OutcomesLikelihood, RatingsLikelihood

# A subclass comes before its base.
_LIKELIHOODS: dict[type, type[Likelihood]] = {
    Correlated: CorrelatedLikelihood,
    Estimates: EstimatesLikelihood,
    Counts: CountsLikelihood,
    Grouped: NormalRowsLikelihood,
    Ratings: RatingsLikelihood,
    Outcomes: OutcomesLikelihood,
    Contests: ContestsLikelihood,
}

__all__ = ["Likelihood", "likelihood_of"]


def likelihood_of(observations: Observations) -> Likelihood:
    """The model of these data."""
    return next(likelihood for kind, likelihood in _LIKELIHOODS.items() if isinstance(observations, kind))(observations)
