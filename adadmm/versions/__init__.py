"""What each release understands, so that none ignores part of a job or a model. docs/versions.md has the rules."""

__version__ = "0.3.0"
