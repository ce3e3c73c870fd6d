"""The option `duration`: running means of the data, and levels that agree across durations."""
