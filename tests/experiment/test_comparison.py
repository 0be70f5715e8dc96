import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from napari_shotr.experiment.comparison import compare, holm


def movies(rows, **others):
    """From (condition, replicate, speed)."""
    table = pd.DataFrame(rows, columns=["condition", "replicate", "mean_speed"])
    table.insert(0, "source", [f"{k}.csv" for k in range(len(table))])
    table["replicate"] = table.replicate.fillna(table.source)
    usual = {"n_tracks": 10, "n_branches": 10, "duration": 100, "frame_interval": 0.1}
    return table.assign(
        **usual | {"localization_error": 0.03} | others, space_unit="µm", time_unit="s"
    )


def codes(comparison):
    return [notice.code for notice in comparison.notices]


@given(st.integers(0, 999), st.integers(2, 6), st.integers(2, 6), st.booleans())
def test_the_tests_are_scipys_on_the_means_of_replicates(seed, n, m, paired):
    rng, m = np.random.default_rng(seed), n if paired else m
    ko, wt = rng.normal(1, 0.1, (n, 3)), rng.normal(1.2, 0.3, (m, 3))
    rows = [("ko", f"r{k}", v) for k in range(n) for v in ko[k]]
    rows += [("WT", f"{'r' if paired else 'w'}{k}", v) for k in reversed(range(m)) for v in wt[k]]
    found = compare(movies(rows))
    means = ko.mean(axis=1), wt.mean(axis=1)
    truth = stats.ttest_rel(*means) if paired else stats.ttest_ind(*means, equal_var=False)
    (row,) = found.table.itertuples()
    assert (row.condition, row.control, "paired" in row.test) == ("ko", "WT", paired)
    assert (row.difference, row.ci_low, row.ci_high, row.p_value) == pytest.approx(
        (ko.mean() - wt.mean(), *truth.confidence_interval(), truth.pvalue)
    )
    assert found.replicates[["n_movies", "n_tracks"]].to_numpy().tolist() == [[3, 30]] * (n + m)


def test_holm():
    found = holm(np.array([0.04, np.nan, 0.01, 0.03, 0.9]))
    np.testing.assert_allclose(found, [0.09, np.nan, 0.04, 0.09, 0.9])


def test_several_conditions_are_adjusted_for():
    rows = [(c, None, 1 + 0.2 * n + 0.1 * k) for n, c in enumerate("abc") for k in range(3)]
    found = compare(movies(rows), "a")
    assert found.table.p_adjusted.tolist() == pytest.approx(found.table.p_value * [1, 2])
    assert "movies-as-replicates" in codes(found)
    assert found.answer[0].startswith("No clear difference between b and a")
    assert found.answer[1].startswith("Mean speed is 0.4 µm/s (36%) higher in c than in a")


@pytest.mark.parametrize("controls", [["x"], ["r"], ["x", "y"]])
def test_one_replicate_gives_no_p_value(controls):
    rows = [("ko", "r", 1), ("ko", "r", 1.2), *(("wt", r, 2 + k) for k, r in enumerate(controls))]
    found = compare(movies(rows))
    assert found.table[["p_value", "p_adjusted", "ci_low"]].isna().all(axis=None)
    assert found.table.difference[0] < 0 and "one-replicate" in codes(found)
    assert "no test" in found.answer[0]


@pytest.mark.parametrize(
    ("column", "values", "said"),
    [
        ("frame_interval", (0.1, 0.2), "frame interval"),
        ("localization_error", (0.02, 0.04), "localisation error"),
        ("duration", (100, 40), "track length"),
        ("localization_error", (0.001, 0.004), None),
        ("duration", (100, 90), None),
    ],
)
def test_what_can_fake_an_effect(column, values, said):
    rows = [(c, None, 1 + 0.1 * k) for c in ("wt", "ko") for k in range(2)]
    found = compare(movies(rows, **{column: np.repeat(values, 2)}))
    warned = [notice for notice in found.notices if notice.code == "confounded"]
    assert [said in notice for notice in warned] == [True] * bool(said)


def test_a_replicate_with_no_value_takes_its_partner_out_of_a_paired_test():
    ko, wt = [1.0, 2.1, np.nan, 3.9], [1.2, 2.4, 9.0, 4.0]
    rows = [(c, f"day{k}", v) for c, own in (("ko", ko), ("wt", wt)) for k, v in enumerate(own)]
    (row,) = compare(movies(rows)).table.itertuples()
    truth = stats.ttest_rel(ko, wt, nan_policy="omit")
    assert (row.difference, row.p_value, row.n_control) == pytest.approx((-0.2, truth.pvalue, 3))
