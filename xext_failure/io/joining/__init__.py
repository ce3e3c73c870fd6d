"""Reads what each file holds, and joins the files in space and time."""
