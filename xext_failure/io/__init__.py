"""Finds, decodes, joins and writes files."""
