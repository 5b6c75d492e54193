"""What all shards answer together. A file holds one question: how it is answered, vetted and pooled."""
