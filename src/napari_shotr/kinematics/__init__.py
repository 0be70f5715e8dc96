"""From curves to tables: where to sample them, what is measured, its error bars, and filters."""
