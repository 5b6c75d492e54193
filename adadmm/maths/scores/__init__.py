"""How good predictions are, from sums that add up across batches and shards."""
