"""A changing climate: trends with covariates, and what they did to an event."""
