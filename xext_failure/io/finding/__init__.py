"""From the paths, globs, folders and zip files that the user names to a list of files."""
