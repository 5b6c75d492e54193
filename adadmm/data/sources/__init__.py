"""Where the files are, and what their owner allows. Nothing here looks inside a file."""
