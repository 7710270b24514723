"""From a study to its jobs, and from a job to its shards."""
