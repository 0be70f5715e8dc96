"""From tracks to tracks. `continuations.continuations` finds where the tracker lost a particle."""
