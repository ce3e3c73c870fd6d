"""The public calls, one a module. Each checks its options, chooses an estimator and labels the result."""
