"""Opening, staging and writing files."""
