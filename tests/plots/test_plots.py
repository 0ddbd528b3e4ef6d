from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pytest

import bayesrank as br
from tests.helpers import FORMULA, fit, table

NAMES = ["$5 gift and $10 match", r"a $\bad$ name", "<b>", "x" * 200]


def named(size):
    data = table(size)
    data.loc[:3, "name"] = NAMES
    return data


def rows_by_label(ax):
    return {label.get_text(): int(y) for label, y in zip(ax.get_yticklabels(), ax.get_yticks(), strict=True)}


def line(ax, label):
    return next(line for line in ax.lines if line.get_label().startswith(label))


@pytest.mark.parametrize("size", [8, 65, pytest.param(600, marks=pytest.mark.slow)])
def test_every_plot_draws_with_awkward_names_and_no_labels_overlap(size):
    model = fit(FORMULA, named(size), "normal_ml")
    plots = [
        model.plot_rci(top=3, backend="both"),
        model.plot_selection(3),
        model.plot_rank_probabilities(),
        model.plot_shrinkage(),
    ]
    for ax in [*plots, model.plot_prior()]:
        ax.figure.canvas.draw()
    for ax in plots:
        boxes = [label.get_window_extent() for label in ax.get_yticklabels()]
        assert all(above.y0 >= below.y1 - 1 for above, below in pairwise(boxes))
        assert min(box.x0 for box in boxes) >= 0


@pytest.mark.parametrize("size", [12, 300])
def test_labels_stay_with_their_values(size):
    data = table(size).sample(frac=1, random_state=0)
    model, raw = fit(FORMULA, data, "normal_ml", higher_is_better=False), data.set_index("name")["estimate"]
    intervals, ax = model.rci(), model.plot_rci()
    ends = line(ax, "Bayesian 95%, each alone").get_xydata().reshape(-1, 3, 2)
    for name, y in rows_by_label(ax).items():
        np.testing.assert_allclose(
            ends[y, :2], [[intervals.loc[name, "lower"] - 0.4, y], [intervals.loc[name, "upper"] + 0.4, y]]
        )
    ax = model.plot_shrinkage()
    assert all(line(ax, "Raw").get_xdata()[y] == raw[name] for name, y in rows_by_label(ax).items())
    ax, image = model.plot_rank_probabilities(), model.rank_probabilities()
    for name, y in rows_by_label(ax).items():
        np.testing.assert_allclose(ax.images[0].get_array()[y], image.loc[name])
    ax, chances = model.plot_selection(4, alpha=0.2), model.select(4, alpha=0.2)["probability"]
    tips = {y: x for label in ("Selected", "Not selected") for x, y in line(ax, label).get_xydata()[1::3]}
    assert all(tips[y] == chances[name] for name, y in rows_by_label(ax).items())


def test_the_prior_is_drawn_in_the_datas_units(schools):
    x, density = line(schools.plot_prior(), "Fitted prior").get_data()
    assert np.trapezoid(density, x) == pytest.approx(1, abs=0.01)
    assert np.trapezoid(x * density, x) == pytest.approx(float(schools.idata.posterior["mu"].mean()), abs=0.02)


def test_plots_take_and_return_axes(schools):
    figure, ax = plt.subplots(figsize=(4, 3))
    assert schools.plot_rci(ax=ax, show=["School 1", "School 53"]) is ax
    assert list(rows_by_label(ax)) == ["School 53", "School 1"] and tuple(figure.get_size_inches()) == (4, 3)
    with pytest.raises(br.InputError, match="'School 99'"):
        schools.plot_rci(show=["School 99"])


def test_a_name_that_no_font_has_draws_a_warning():
    model = fit(FORMULA, table(3).assign(name=["\U00013000\U000e0041\U00018b00", "b", "c"]), None)
    with pytest.warns(br.BayesRankWarning, match="No font"):
        model.plot_rci()
