"""Average conditional exceedance rates, for one variable and for two."""
