"""The model of scores. On the latent scale of `bends` each is normal, so every factor integrates out."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import stats
from scipy.special import expit
from typing_extensions import override

from ...inputs.labels import coordinate
from ...mixtures.working import WorkingFit
from ...observations.likelihood import Parameter, PriorOnTape
from ...runtime import Array, in_blocks
from ...runtime.libraries import load
from ...tape.pooling import add_pooled
from ...tape.tape import Draws, Tape
from .bends import ENDS, SD_OF_LOG_SD, SD_OF_MEAN, Curve, raw_score
from .evidence_step import Evidence
from .expectations import fitted
from .factor_steps import Specialities, specialities
from .likelihood import FactorLikelihood
from .straightening_step import Straighten, straighten
from .structure import Parts
from .tails import thickened

if TYPE_CHECKING:
    from .scores import Scores

NOISE_SHARE = "noise_share"
LEAST_VARIANCE = 1e-4  # of a measure's own part. Two copies of one measure would otherwise have no bound.

# How far a table's measures typically bend is learnt, since they are often bounded alike. The wide normal prior of the
# logits only stands under `Curve.log_prior`, so that the plain model can draw them.
_TYPICAL_BEND = (-1.0, 1.0)
_SD_OF_BENDS = 4.0
_TAKERS_FOR_UNIT_INFORMATION = 50  # on such a logit. Only the sampler's speed depends on it.

_BLOCK_CELLS = 500_000


class ScoresLikelihood(FactorLikelihood):
    """Where errors are not known, ``own_sd`` holds them too, and `NOISE_SHARE` is their share of its square."""

    data: Scores

    # In plain PyMC.

    def _plain_curves(self, pm: Any) -> Curve:
        """Those of all the measures."""
        data = self.data
        xp = load("pytensor.tensor")
        pm.modelcontext(None).add_coord("end", ENDS)
        typical = pm.Normal("typical_bend", *_TYPICAL_BEND)
        logits = pm.Normal("bend_logit", typical, _SD_OF_BENDS, dims=("end", "measure"))
        bend = pm.Deterministic("bend", data.placing.most_bend * pm.math.invlogit(logits), dims=("end", "measure"))

        measure = data.cells.measure
        raw = raw_score(xp, bend[0][measure], bend[1][measure], data.placing.pivot)

        def means(values: Any) -> Any:
            return xp.zeros(data.cells.width)[measure].inc(values) / data.cells.takers

        mean = means(raw)
        curves = Curve(xp, bend[0], bend[1], mean, xp.sqrt(means((raw - mean[measure]) ** 2)) / data.placing.spread)
        pm.Potential("floors_and_ceilings", curves.log_prior(typical, data.placing.most_bend).sum())
        return curves

    def _plain_latent(self, score: Any, curve: Curve) -> tuple[Any, Any]:
        """Each score on its latent scale, and its slope in the score."""
        data = self.data
        reach = data.reach[data.cells.measure]
        position = (score - data.middle[data.cells.measure]) / reach
        pivot = curve.xp.where(data.error > 0, data.placing.pivot, position)
        return curve.along_tangent(position, pivot), curve.slope(pivot) / np.abs(reach)

    def _plain_scores(self, pm: Any, mean: Any, sd: Any, curve: Curve) -> Any:
        data = self.data
        pivot = data.placing.pivot

        def draw(mean: Any, sd: Any, *parts_and_size: Any) -> Any:
            *parts, size = parts_and_size
            own = Curve(curve.xp, *parts)
            latent = pm.Normal.dist(mean, sd, size=size)
            by_tangent = pivot + (latent - own.latent(pivot)) / own.slope(pivot)
            position = own.xp.where(data.error > 0, by_tangent, own.position(latent))
            return data.middle[data.cells.measure] + data.reach[data.cells.measure] * position

        def log_density(score: Any, mean: Any, sd: Any, *parts: Any) -> Any:
            latent, slope = self._plain_latent(score, Curve(curve.xp, *parts))
            return pm.logp(pm.Normal.dist(mean, sd), latent) + pm.math.log(slope)

        return pm.CustomDist("y", mean, sd, *curve[1:], dist=draw, logp=log_density, observed=data.value, dims="cell")

    @override
    def _observe_cells(self, pm: Any, fitted: Any, own_sd: Any) -> tuple[Any, Callable[[Any], Any]]:
        data = self.data
        measure = data.cells.measure
        taken = data.cells.candidate, measure
        curves = self._plain_curves(pm)
        curve = Curve(curves.xp, *(part[measure] for part in curves[1:]))

        own_variance = own_sd**2 + LEAST_VARIANCE
        variance = own_variance[measure] + data.error * curve.slope(data.placing.pivot) ** 2
        scores = self._plain_scores(pm, fitted[taken], pm.math.sqrt(variance), curve)

        # Each cell's own part has been integrated out, and is drawn here given any score.
        if not data.has_errors.all():
            own_variance = own_variance * (1 - pm.Uniform(NOISE_SHARE) * ~data.has_errors)
        kept = own_variance[measure] / variance
        residual = self._plain_latent(scores, curve)[0] - fitted[taken]
        z = thickened(pm.math, pm.Normal("own_z", dims=("candidate", "measure")), data.knees)
        if_taken = kept * residual + pm.math.sqrt(own_variance[measure] * (1 - kept)) * z[taken]
        if_not_taken = pm.math.sqrt(own_variance + data.optimism.given(own_sd, self.structure.mix.clusters)) * z
        own_part = if_not_taken[taken].set(if_taken)
        return fitted + own_part, lambda latent: data.middle + data.reach * curves.position(latent)

    # On a tape.

    def _add_scores(self, tape: Tape, parts: Parts, typical: slice, logits: slice) -> Evidence:
        data = self.data
        cells = data.cells
        fields = Straighten(
            edges=cells.edges,
            **data.placing._asdict(),
            least_variance=LEAST_VARIANCE,
            sd_of_mean=SD_OF_MEAN,
            sd_of_log_sd=SD_OF_LOG_SD,
            typical_log_sd=typical,
            logits=logits,
            score=tape.output(len(cells)),
            variance=tape.output(len(cells)),
            z=tape.output(len(cells)),
            mean=tape.output(cells.width),
            sd=tape.output(cells.width),
        )
        tape.add(straighten, fields)
        return self._add_evidence(tape, parts, fields.score, fields.variance, is_likelihood=True)

    @override
    def collapse(self, tape: Tape, prior: PriorOnTape) -> None:
        information = np.tile(self.data.cells.takers, len(ENDS)) / _TAKERS_FOR_UNIT_INFORMATION
        mean, sd = _TYPICAL_BEND
        typical = tape.keep("typical bend", tape.normal([mean], sd))
        logits = add_pooled(tape, np.zeros(len(information)), information, typical, tape.constant(_SD_OF_BENDS))

        found = self._add_scores(tape, self.structure.add(tape), typical, tape.keep("bend logits", logits))
        prior.integrate(tape.keep("statistic", found.statistic), tape.keep("ancillary", found.ancillary), prior.place())

    # From the sampler's draws to the posterior.

    @override
    def _specialities(self, slots: Draws, common: Array, rng: np.random.Generator) -> Array:
        """A second tape takes the draws as its parameters, and is only ever played forward."""
        given = [*(slots[name] for name in Parts._fields), slots["bend logits"], common]
        count = self.structure.mix.specialities * self.data.size

        tape = Tape()
        *parts, logits, of_common = (tape.latent(draws.shape[1]) for draws in given)
        found = self._add_scores(tape, Parts(*parts), tape.constant(0.0), logits)
        drawn = tape.keep("out", tape.output(count))
        tape.add(specialities, Specialities(found.triangles, of_common, tape.latent(count), drawn))

        out = rng.standard_normal((len(common), count))

        def work(start: int, stop: int) -> None:
            out[start:stop] = tape.draws(np.hstack([draws[start:stop] for draws in (*given, out)]))["out"]

        in_blocks(work, len(out), _BLOCK_CELLS // count, "Drawing specialities")
        return out

    @override
    def parameters(self, slots: Draws) -> dict[str, Parameter]:
        logits = slots["bend logits"].reshape(-1, len(ENDS), self.data.cells.width)
        dims = {"end": ENDS, "measure": coordinate(self.data.cells.labels)}
        return super().parameters(slots) | {
            "typical_bend": ({}, slots["typical bend"][:, 0]),
            "bend_logit": (dims, logits),
            "bend": (dims, self.data.placing.most_bend * expit(logits)),
        }

    @override
    def given_values(self, variables: dict[str, Parameter], slots: Draws, seed: int) -> dict[str, Parameter]:
        """The scores say nothing of the noise's share, so its posterior is its prior."""
        found = super().given_values(variables, slots, seed)
        if not self.data.has_errors.all():
            found[NOISE_SHARE] = ({}, np.random.default_rng([seed, 0, 2]).random(len(slots["intercept"])))
        return found

    # For LOO and predictive checks. A point is a cell, given its candidate's factors.

    @override
    def observed(self) -> tuple[str, Array]:
        return "cell", self.data.value

    @override
    def replicate(self, draws: Draws, rng: np.random.Generator) -> Array:
        data = self.data

        def of_measure(measure: int) -> Array:
            own = data.cells.of(measure)
            mean = fitted(draws, measure, data.cells.candidate[own])
            position = data.curve(measure, draws).position(rng.normal(mean, np.sqrt(data.own_variance(measure, draws))))
            return data.score_at(measure, rng.normal(position, np.sqrt(data.error[own])))

        return self._by_measure(of_measure)

    @override
    def log_likelihood(self, fit: WorkingFit, draws: Draws) -> Array:
        data = self.data

        def of_measure(measure: int) -> Array:
            own = data.cells.of(measure)
            score, slope = data.straightened(measure, data.curve(measure, draws))
            mean = fitted(draws, measure, data.cells.candidate[own])
            sd = np.sqrt(data.own_variance(measure, draws) + data.error[own] * slope**2)
            return np.asarray(stats.norm.logpdf(score, mean, sd) + np.log(slope / abs(data.reach[measure])))

        return self._by_measure(of_measure)
