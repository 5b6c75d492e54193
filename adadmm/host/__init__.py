"""What the machine allows this process: CPUs, memory and disks. Nothing here imports NumPy."""
