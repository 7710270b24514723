"""One long path, a block at a time: source → station → measures → cuts → sums."""
