"""The dock, one section per module. No numerics."""
