"""The time axis: its dates, its steps, and the years that they make up."""
