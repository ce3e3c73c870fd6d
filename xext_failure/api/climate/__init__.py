"""The calls about a changing climate, and the options that bring covariates to other calls."""
