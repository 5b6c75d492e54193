"""The state folder: the database of jobs, the uploads, and backups of both."""
