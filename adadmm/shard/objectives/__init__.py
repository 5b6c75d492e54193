"""The kinds of f_i that a shard can hold."""
