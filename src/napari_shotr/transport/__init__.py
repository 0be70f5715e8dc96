"""Direction along a reference, and runs and pauses. `analysis.analyze_transport` finds them."""
