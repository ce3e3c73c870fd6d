"""The default joint method: a weighted average of many copulas, anchored to the record."""
