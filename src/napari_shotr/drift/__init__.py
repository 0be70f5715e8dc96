"""Stage drift: the motion that resting particles share. `correction.drift_of` finds it."""
