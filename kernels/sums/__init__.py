"""Sums that merge across shards, so that no customer and no cycle is ever stored."""
