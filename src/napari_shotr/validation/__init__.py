"""The paper's results, computed again. `report.validate` runs all the studies."""
