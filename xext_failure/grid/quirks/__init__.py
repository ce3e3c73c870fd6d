"""Forms of data that `tidy` undoes: missing values, layouts without a time axis, and padding."""
