"""Every job that the master knows: its place in the queue, its runs, and what it saves."""
