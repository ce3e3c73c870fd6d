"""Inputs that are not plain files on a disk: URLs, and the members of a zip file."""
