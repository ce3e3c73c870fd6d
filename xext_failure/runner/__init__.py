"""From files of any size to a result: the plan, staging, tiles, workers and resuming."""
