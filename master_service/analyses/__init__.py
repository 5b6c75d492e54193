"""What a job does with its shards: fits, paths, folds and standard errors, and the model that results."""
