"""From tracks to tracks: a place, a time, cuts, trims and joins. `curate.curate` applies them all.

`suspects` finds the links to cut, `continuations` the tracks to join, and `anchors` keeps each edit
with its particle when a movie is tracked again.
"""
