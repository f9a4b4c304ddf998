"""Official life tables: made on a schedule, traceable to their inputs, reproducible years later."""
