"""The model file: what it holds, how it is read and stamped, and how it travels in a job."""
