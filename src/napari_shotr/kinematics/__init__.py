"""From curves to spots and samples, with error bars. `motion.fit_motion` makes the curves."""
