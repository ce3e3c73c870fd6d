"""What estimators stand on: loading, ranks, resampling, batches and the compile policy."""
