"""What each column means, and its unit, for the last sheet of a workbook."""

import re
from collections.abc import Mapping

import pandas as pd

from napari_shotr.io.export.rows import Rows

SHEET = "columns"

# Name, or a pattern for several | unit, with L for length and T for time | meaning. A name after
# "table:" holds for the tables whose names contain that word.
_COLUMNS = r"""
source(_b)? | | The input file or layer. With _b, that of the second channel
track_id | | The input's own ID of the track
track_name | | The input's own name of the track
branch | | A track that splits or merges is cut into branches, numbered from 0
condition | | The condition
replicate | | The independent repeat, such as an animal or a dish
(space|time)_unit | | The unit of lengths, or of times, in this row
drift:[xyz] | L | Drift since the first frame, as subtracted
n_resting | | Particles at rest, or fixed marks, that the drift was taken from
frame | frames | Frame of the movie. It is fractional between spots
t | T | Time
[xyz] | L | Position on the curve
[xyz]_detected | L | Position as detected, before denoising and drift correction
v[xyz] | L/T | Velocity along this axis
speed | L/T | Size of the velocity
a[xyz] | L/T² | Acceleration along this axis
acceleration | L/T² | Size of the acceleration. Empty on straight links
tangential_acceleration | L/T² | Acceleration along the velocity: positive when speeding up
normal_acceleration | L/T² | Acceleration across the velocity
curvature | 1/L | One over the radius of the turn. Empty unless the particle is detectably moving
(v[xyz]|speed)_se | L/T | Standard error. The truth is within 1.96 of these 95 % of the time
acceleration_se | L/T² | Standard error of the acceleration
moving | | False where the velocity cannot be told from zero
in_gap | | True where a spot is missing
outlier | | True if denoising ignored this spot as mislinked
p_run | | The chance, from 0 to 1, that the particle is in a run
directed_speed | L/T | Speed of the run without jiggling, and 0 at rest
signed_velocity | L/T | Velocity along the reference: positive is anterograde
reference_distance | L | Position along the direction or path, or distance from the point
state | | Run or pause and, with a reference, the run's direction
n_spots | | Detected spots
n_gaps | | Links across a missing spot
degree | | The highest degree of the curve
t_(start|end) | T | When it starts or ends
(movie|replicates):duration | T | Tracked time, summed over all branches
(movie|replicates):length | L | Length along the curves, summed over all branches
duration | T | From start to end
length | L | Along the curve
runs:displacement | L | Travel along the reference, or along the run's own way
runs:mean_speed | L/T | Size of the displacement, over duration
displacement | L | Straight distance from start to end
mean_speed | L/T | Length over duration
displacement_v[xyz] | L/T | Displacement along this axis, over duration
mean_link_(v[xyz]|speed) | L/T | Mean over the straight links between detected spots
(sd|median)_link_speed | L/T | Standard deviation, or median, over those links
max_distance | L | The farthest that a spot is from the first
mean_turning_rate | rad/T | Mean angle between a link and the one before, over its duration
(forward|perpendicular)_migration_index | | Travel along the reference, or across it, over length
migration_angle | ° | Of the travel from start to end, with 0 along the reference
rayleigh_p | | The chance of migration angles this alike, if no direction is preferred
persistence_time | T | In which the autocorrelation of direction falls by a factor e
direction_autocorrelation | | Mean cosine of the angle between two links that are this far apart
direction_autocorrelation_se | | Its standard error over the branches
net_velocity | L/T | Net travel over duration
cumulative:time | T | Tracked time spent at or below this speed
cumulative:share | | The same, as a share of all tracked time
max_speed | L/T | The highest speed on the curve
straightness | | Displacement over length: 1 is straight. For a movie, the mean over branches
localization_error(_[xyz])? | L | Standard deviation of a detected position, per axis
motion | | Directed if it has a run. Otherwise still, confined, diffusive or unclear
rest_diffusion_coefficient | L²/T | Diffusion coefficient of the rests alone
diffusion_coefficient | L²/T | From the slope of the MSD. It means something only for diffusion
msd_exponent | | Near 0 is confined, 1 is diffusion, and 2 is steady transport
transport_class | | Stationary or moving. With a reference, which way it moves
net_travel | L | Sum of the displacements of its runs and pauses
fast_share | | Share of time, from 0 to 1, above the fast speed
\w+_share | | Share of time, from 0 to 1, in this state
n_(\w+_)?runs | | Runs, complete or not
n_pauses | | Pauses, complete or not
(anterograde|retrograde|run)_distance | L | Summed length of these runs
(movie|replicates|summary):(\w+_)?run_length | L | Mean length of a run, by Kaplan-Meier
(movie|replicates|summary):pause_duration | T | Mean duration of a pause, by Kaplan-Meier
(\w+_)?run_length | L | Mean length of the runs that were seen from start to end
(anterograde|retrograde|run)_speed | L/T | Distance over time, in these runs
pause_duration | T | Mean duration of the pauses that were seen from start to end
(pause|switch)_frequency | 1/T | Pauses that begin, or reversals, per tracked time
n_reversals | | Turns with the reversal distance of travel on both sides
path_offset | L | Mean distance from the path
complete | | False if the track's start or end cuts it off
lag_frames | frames | How far apart the pairs of spots are
lag_time | T | The same, in time
msd | L² | Mean squared distance between them
msd_se | L² | Its standard error over the branches
(msd|autocorrelation):n_pairs | | Pairs of spots, or of links
n_tracks | | Tracks after filtering
n_branches(_[ab])? | | Branches after filtering. With _a or _b, in that channel
n_movies | | Movies of the replicate. Its measures are their means
n_(anterograde|retrograde|reversing|stationary|moving) | | Branches of this class
observed_time | T | From the first spot to the last, before any filter
frame_interval | T | Typical time from frame to frame
path_length | L | Length of the reference path
density | 1/L | Particles per length of path, at an average instant
\w+_flux | 1/T | Particles that pass an average point of the path
reference | | What says which way is anterograde
run_rule | | Whether the motion model or the threshold found the runs
(pause|fast)_speed | L/T | Threshold as used
min_pause | T | Threshold as used
reversal_distance|stationary_radius | L | Threshold as used
measure | | The column of the movies table that is compared
control | | The condition that it is compared with
difference | see unit | The condition's mean minus the control's
ci_(low|high) | see unit | The 95 % interval of the difference
mean_(condition|control) | see unit | Mean of the replicates
n_(condition|control) | | Replicates that have this measure
unit | | The unit of this measure
test | | The test that gave the p-value
p_value | | Two-sided, and not adjusted
p_adjusted | | Adjusted for the number of conditions, by Holm's method
(track|branch)_[ab] | | The track or branch in the first channel, or in the second
stretch_id | | The track_id of the pair's common trajectory
mean_distance | L | Between the two of a pair
travel | L | Between the two extremes of their midpoint's course
slip | | How much they move against each other: 0 is a rigid pair
n_paired_[ab] | | Branches with a partner
n_(pairs|stretches) | | Pairs of tracks, or the stretches that they share
expected_by_chance|chance_sd | | Mean and standard deviation of the pairs among time-shifted tracks
n_shifts | | Shifts in time that were tried
position_difference_\w+ | L | Between straight links and SHOT-R, in this norm
velocity_difference_\w+ | L/T | Between straight links and SHOT-R, in this norm
backward_\w+ | L | Between the path integrated backwards and the SHOT-R curve, in this norm
n_hidden | | Spots that were hidden
hidden_\w+ | L | Root-mean-square distance from hidden spots to this setting's prediction
quantity | | The column of the accuracy table
over|n | | Whether the values are of branches or of hidden spots, and how many
median|q[13] | as the quantity | Median and quartiles
median_ratio|ratio_(low|high) | | This error over that of straight links, and its 95 % interval
share_better | | Share in which this error is the lower
verdict | | What the accuracy check found
"""
_FROM_THE_INPUT = "as in the input", "A spot feature, copied from the input"


def explained_columns(tables: Mapping[str, Rows]) -> pd.DataFrame:
    known = [line.replace("| |", "|  |").split(" | ") for line in _COLUMNS.strip().splitlines()]
    found = []
    for table, rows in tables.items():
        first = next(iter(rows.parts())).slice(0, 1).to_pylist()[0] if rows.count else {}
        units = {"L": first.get("space_unit") or "length", "T": first.get("time_unit") or "time"}
        for column in rows.schema.names:
            unit, meaning = next(
                (rest for pattern, *rest in known if _fits(pattern, table, column)), _FROM_THE_INPUT
            )
            found.append(
                (table, column, unit.strip().translate(str.maketrans(units)), meaning.strip())
            )
    return pd.DataFrame(found, columns=["sheet", "column", "unit", "meaning"])


def _fits(pattern: str, table: str, column: str) -> bool:
    within, _, name = pattern.rpartition(":")
    return bool(re.search(within, table) and re.fullmatch(name, column))
