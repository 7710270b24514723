"""Setting up a cluster. These modules need the extra `deploy`."""
