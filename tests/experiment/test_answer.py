"""What the answer claims, and what it does not."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from napari_shotr.experiment.comparison import compare
from tests.experiment.test_comparison import codes, movies
from tests.simulated_experiment import animal, experiment

SPREAD = np.array([0.98, 1.0, 1.02, 0.99, 1.01])


def two_groups(**columns):
    """Each column as (control, mutant), with a little spread among five replicates."""
    rows = [(name, f"{name}{k}", 1.0) for name in ("control", "mutant") for k in range(5)]
    return movies(rows).assign(**{n: np.outer(v, SPREAD).ravel() for n, v in columns.items()})


def verdicts(comparison):
    return comparison.table.set_index("measure").verdict.to_dict()


@given(st.integers(0, 999), st.sampled_from([None, "mean_speed", "straightness_10_frames"]))
def test_the_question_stands_alone_and_the_rest_are_one_family(seed, question):
    rng, table = np.random.default_rng(seed), two_groups()
    for name in ("mean_speed", "straightness", "max_distance", "straightness_10_frames"):
        table[name] = rng.normal(1 + rng.uniform(0, 0.2) * (table.condition == "mutant"), 0.05)
    found = compare(table, question=question)
    asked, rest = (found.table[(found.table.measure == question) == is_] for is_ in (True, False))
    assert asked.p_overall.tolist() == asked.p_value.tolist() and len(asked) == bool(question)
    assert rest.p_overall.min() == pytest.approx(min(1, len(rest) * rest.p_value.min()))
    assert rest.p_adjusted.tolist() == rest.p_value.tolist()
    assert ((found.table.verdict == "differs") == (found.table.p_overall < 0.05)).all()
    claims = sum(" than in " in line for line in found.answer)
    assert claims == (found.table.verdict == "differs").sum()
    assert [n.startswith("Exploratory") for n in found.answer[:2]] == [False, bool(question)][
        : len(found.answer)
    ]


@pytest.mark.parametrize(
    ("measure", "effect", "imaging", "cause"),
    [
        ("straightness", 1.24, {"duration": (100, 70)}, "track length"),
        ("mean_speed", 1.14, {"localization_error": (0.06, 0.076)}, "localisation error"),
        ("mean_speed", 0.7, {"frame_interval": (0.1, 0.2)}, "frame interval"),
        ("run_length", 0.8, {"neighbour_distance": (3, 0.9)}, "crowding"),
        ("anterograde_flux", 0.88, {"lost_share": (0.001, 0.02)}, "broken tracks"),
        # Too large to be explained, or in a measure that does not mind.
        ("straightness", 2.0, {"duration": (100, 70)}, None),
        ("mean_speed", 1.24, {"duration": (100, 70)}, None),
        ("anterograde_speed", 0.8, {"localization_error": (0.03, 0.038)}, None),
        ("run_length", 0.8, {"neighbour_distance": (30, 9)}, None),
    ],
)
def test_what_the_imaging_can_explain_is_confounded(measure, effect, imaging, cause):
    found = compare(two_groups(**{measure: (1, effect)}, **imaging), question=measure)
    (row,) = found.rows_of(measure).itertuples()
    assert row.p_overall < 0.001 and row.verdict == ("confounded" if cause else "differs")
    assert (cause or " than in ") in found.answer[0]
    assert not cause or (cause in row.note and " than in " not in found.answer[0])


def test_fewer_moving_particles_are_one_finding():
    rng = np.random.default_rng(1)
    table = experiment(*([animal(rng, motile=n) for _ in range(4)] for n in (24, 8)))
    found = compare(table)
    assert [name for name, each in verdicts(found).items() if each == "differs"] == ["motile_share"]
    assert verdicts(found)["pause_share"] == "confounded"
    assert found.answer[0].startswith("Motile share is") and "that move" in found.answer[1]
    assert verdicts(compare(table, question="pause_share"))["pause_share"] == "differs"


def test_a_share_that_is_the_same_in_all_replicates_is_tested_as_a_count():
    table = two_groups().assign(motile_share=np.repeat([0.8, 0.0], 5))
    assert verdicts(compare(table))["motile_share"] == "differs"
    table = table.assign(motile_share=np.repeat([0.8, 0.7], 5))
    assert verdicts(compare(table))["motile_share"] == "unclear"


def test_a_missing_day_leaves_the_others_paired():
    control, drug = [1.0, 1.5, 2.0, 2.6, 0.4], [0.8, 1.35, 1.75, 2.4]
    rows = [
        (c, f"d{k}", v) for c, own in (("wt", control), ("ko", drug)) for k, v in enumerate(own)
    ]
    found = compare(movies(rows))
    assert found.table.p_value[0] == pytest.approx(stats.ttest_rel(drug, control[:4]).pvalue)
    assert "d4 of wt" in found.notices[codes(found).index("no-partner")]


@pytest.mark.parametrize(
    ("lacking", "verdict", "said"),
    [(2, "differs", "often the extreme"), (5, "not measured", "could not be compared")],
)
@pytest.mark.parametrize("question", [None, "run_length"])
def test_replicates_with_no_value_are_told_with_the_reason(lacking, verdict, said, question):
    table = two_groups(run_length=(3, 6))
    table.loc[10 - lacking :, "run_length"] = np.nan
    notes = pd.DataFrame({"condition": table.condition, "value": table.run_length})
    notes = notes.assign(measure="run_length", note="No runs were found.")
    found = compare(table, question=question, measures=notes)
    assert verdicts(found)["run_length"] == verdict
    (line,) = (each for each in found.answer if said in each)
    assert "No runs were found." in line and ("mutant3, mutant4" in line) == (lacking == 2)
