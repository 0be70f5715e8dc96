"""What each column means, and its unit, for the manual and the last sheet of a workbook."""

# ruff: noqa: E501 (a table, with a line per column)

import re
from collections.abc import Mapping

import pandas as pd

from napari_shotr.io.export.rows import Rows
from napari_shotr.measures.catalogue import DECLARED
from napari_shotr.measures.declaration import Measure

# Name, or a pattern for several | unit, with L for length and T for time | meaning. A name after
# "table:" holds for the tables whose names contain that word. Declared measures explain themselves.
_COLUMNS = r"""
source(_b)? | | The input file or layer. With _b, that of the second channel
track_id | | The input's own ID of the track. 4@18 is the piece of track 4 that starts at frame 18, and 2+9 is track 2 joined to track 9
track_name | | The input's own name of the track
branch | | A track that splits or merges is cut into branches, numbered from 0 in order of their start. So is one that leaves the region and comes back
condition | | The condition
replicate | | The independent repeat, such as an animal or a dish
(space|time)_unit | | The unit of lengths, or of times, in this row
drift:[xyz] | L | Drift since the first frame, as subtracted
suspects:frame | frames | Of the link's first spot
reason | | What makes the link doubtful
suspects:distance | L | Between its two spots
score | | How far its step is from those beside it, in usual steps
n_resting | | Particles at rest, or fixed marks, that the drift was taken from
frame | frames | Frame of the movie. Fractional between spots, and empty if the input has none
t | T | Time
[xyz] | L | Position on the curve
[xyz]_detected | L | Position as detected, before denoising and drift correction
v[xyz] | L/T | Velocity along this axis
speed | L/T | Size of the velocity
a[xyz] | L/T² | Acceleration along this axis
acceleration | L/T² | Size of the acceleration. Empty on straight links: at degree 1, in a branch of two spots, and across a long gap
tangential_acceleration | L/T² | Acceleration along the velocity: positive when speeding up
normal_acceleration | L/T² | Acceleration across the velocity
curvature | 1/L | One over the radius of the turn. Empty unless the particle is detectably moving
(v[xyz]|speed)_se | L/T | Standard error. The truth is within 1.96 of these 95 % of the time
acceleration_se | L/T² | Standard error of the acceleration
moving | | False where the velocity cannot be told from zero, by a chi-square test at the 95 % level. After denoising the level is 99 %, and a sure run counts too
accelerating | | True where the velocity detectably changes, at the 99 % level: at starts, stops and turns
in_gap | | True where a spot is missing. A track of every nth frame has no gaps for that
outlier | | True if denoising ignored this spot as mislinked
p_run | | The chance, from 0 to 1, that the particle is in a run
directed_speed | L/T | Speed of the run without jiggling, and 0 at rest
signed_velocity | L/T | Velocity along the reference: positive is anterograde
reference_distance | L | Position along the direction or path, or distance from the point
state | | Run or pause and, with a reference, the run's direction
n_gaps | | Links across a missing spot
degree | | The highest degree of the curve. Short branches get less than was asked for
t_(start|end) | T | When it starts or ends
(movie|replicates):duration | T | Tracked time, summed over all branches
(movie|replicates):length | L | Length along the curves, summed over all branches
runs:displacement | L | Travel along the reference, or along the run's own way. Its size is the run length. The model gives a run's jiggling to the pauses beside it
runs:mean_speed | L/T | Size of the displacement, over duration
displacement_v[xyz] | L/T | Displacement along this axis, over duration: the paper's v_D
mean_link_v[xyz] | L/T | Mean velocity of the straight links between detected spots: the paper's v_M
migration_angle | ° | Of the travel from start to end, with 0 along the reference
direction_autocorrelation | | Mean cosine of the angle between two links that are this far apart
direction_autocorrelation_se | | Its standard error over the branches
cumulative:time | T | Tracked time spent at or below this speed
cumulative:share | | The same, as a share of all tracked time
localization_error_[xyz] | L | Standard deviation of a detected position along this axis, estimated or given
rest_diffusion_coefficient | L²/T | Of the links outside runs, if there are six. For a tether it is the rate over one frame, and for a still particle it scatters about 0
net_travel | L | Sum of the displacements of its runs and pauses
share_better | | Share in which this error is the lower
fast_share | | Share of time, from 0 to 1, above the fast speed in any direction
\w+_share | | Share of time, from 0 to 1, in this state
n_(\w+_)?runs | | Runs, complete or not
n_pauses | | Pauses, complete or not
(anterograde|retrograde|run)_distance | L | Summed length of these runs
pause_frequency | 1/T | Pauses that begin per tracked time, as in KymoAnalyzer
path_offset | L | Mean distance from the path
complete | | False if the track's start or end cuts it off, unless runs end with their tracks
lag_frames | frames | How far apart the pairs of spots are
lag_time | T | The same, in time
msd | L² | Mean squared distance between them
msd_se | L² | Its standard error over the branches
(msd|autocorrelation):n_pairs | | Pairs of spots, or of links
n_tracks | | Tracks after filtering
n_branches(_[ab])? | | Branches after filtering. With _a or _b, in that channel
n_movies | | Movies of the replicate. Their counts, durations and lengths are summed, and their other measures averaged
n_(anterograde|retrograde|reversing|stationary|moving|across|creeping|wandering|unclear) | | Branches of this class
observed_time | T | From the first spot to the last in the time window, before any filter
frame_interval | T | Typical time from frame to frame
path_length | L | Length of the reference path, within the region
density | 1/L | Particles per length of path, at an average instant: the tracked time between the path's ends, over path length and observed time
reference | | What says which way is anterograde
run_rule | | Whether the motion model or the threshold found the runs
(pause|fast)_speed | L/T | Threshold as used
min_pause | T | Threshold as used
reversal_distance|stationary_radius | L | Threshold as used
measure | | A column of the movie's table
measures:value | see unit | As in the movie's table. Empty if it is not valid for these tracks
measures:ci_(low|high) | see unit | Its 95 % interval over the tracks of this one movie
measures:n | | How many tracks, runs or pauses it rests on
counted | | Which of those n counts
note | | Why the value is empty, or how it must be read
gap_share | | Share of the tracks' frames that have no spot
lost_share | | Share of the spots after which a track ends, though the movie goes on
neighbour_distance | L | Median distance from a spot to the nearest other in its frame
control | | The condition that it is compared with
difference | see unit | The condition's mean minus the control's
ci_(low|high) | see unit | The 95 % interval of the difference
mean_(condition|control) | see unit | Mean of the replicates
n_(condition|control) | | Replicates that have this measure
unit | | The unit of this measure
test | | The test that gave the p-value
p_value | | Two-sided, and not adjusted
p_adjusted | | Adjusted for the number of conditions, by Holm's method, and not for the number of measures
p_overall | | Adjusted by Holm's method for all exploratory measures and conditions together. For the measure that was named, for the conditions alone
verdict | | What the answer says: differs if p_overall is under 0.05, but confounded if the imaging or the motile share can explain it; otherwise unclear, or not measured
(track|branch)_[ab] | | The track or branch in the first channel, or in the second
stretch_id | | The track_id of the pair's common trajectory
mean_distance | L | Between the two of a pair
travel | L | Between the two extremes of their midpoint's course
slip | | How much they move against each other: 0 is a rigid pair
n_paired_[ab] | | Branches with a partner
n_(pairs|stretches) | | Pairs of tracks, or the stretches that they share
expected_by_chance|chance_sd | | Mean and standard deviation of the pairs among time-shifted tracks, scaled to as many encounters
n_shifts | | Shifts in time that were tried: 20, falling to 4 for large files
position_difference_\w+ | L | Between straight links and SHOT-R, over the branch: l1 is the mean, l2 the root mean square and linf the maximum
velocity_difference_\w+ | L/T | Between straight links and SHOT-R, over the branch: l1 is the mean, l2 the root mean square and linf the maximum
backward_\w+ | L | Between the path integrated backwards and the SHOT-R curve, over the branch: l1 is the mean, l2 the root mean square and linf the maximum
n_hidden | | Spots that were hidden. If none, the next columns are empty
hidden_\w+ | L | Root-mean-square distance from hidden spots to this setting's prediction
quantity | | The column of the accuracy table
over|n | | Whether the values are of branches or of hidden spots, and how many
median|q[13] | as the quantity | Median and quartiles
median_ratio|ratio_(low|high) | | Median of this error over that of straight links, and its 95 % interval from six pairs on. Below 1 is a gain. Ties are left out
verdict | | What the accuracy check found, in the row of the setting that it names
"""
_FROM_THE_INPUT = "as in the input", "A spot feature, copied from the input"


def explained_columns(tables: Mapping[str, Rows]) -> pd.DataFrame:
    found = []
    for table, rows in tables.items():
        first = next(iter(rows.parts())).slice(0, 1).to_pylist()[0] if rows.count else {}
        units = first.get("space_unit") or "length", first.get("time_unit") or "time"
        found += [(table, name, *explained(table, name, *units)) for name in rows.schema.names]
    return pd.DataFrame(found, columns=["sheet", "column", "unit", "meaning"])


def explained(table: str, column: str, space: str, time: str) -> tuple[str, str]:
    """The unit and the meaning."""
    if declared := _declared(table, column):
        return declared[0].unit_in(space, time), declared[1]
    known = (line.replace("| |", "|  |").split(" | ") for line in _COLUMNS.strip().splitlines())
    unit, meaning = next(
        (rest for pattern, *rest in known if _fits(pattern, table, column)), _FROM_THE_INPUT
    )
    return unit.strip().translate(str.maketrans({"L": space, "T": time})), meaning.strip()


def _declared(table: str, column: str) -> tuple[Measure, str] | None:
    if (measure := DECLARED.get(column)) is None:
        return None
    if re.search("movie|replicates|summary", table):
        return (measure, measure.of_movie) if measure.of_movie else None
    return (
        None if re.search("runs", table) and column != "duration" else (measure, measure.of_track)
    )


def _fits(pattern: str, table: str, column: str) -> bool:
    within, _, name = pattern.rpartition(":")
    return bool(re.search(within, table) and re.fullmatch(name, column))
