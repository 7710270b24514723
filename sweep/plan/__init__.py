"""From a study to its tiles, from a tile to its jobs, and from a job to its shards."""
