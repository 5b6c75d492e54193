"""All of the master that has a socket, a clock, a disk or a metric. It drives the pure `RunningJob`."""
