"""Users' files of measured times."""
