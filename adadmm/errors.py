"""The errors that users see. Each is a message that names its cause, and none is shown with a traceback."""


class AdadmmError(Exception):
    """Something went wrong that was not the user's input. The command line exits with status 1."""


class InputError(AdadmmError, ValueError):
    """The options or the data cannot be used as given. The command line exits with status 2."""

    with_flags: "InputError | None" = None  # the same in the command line's words, if this is in Python's


class OptionError(InputError):
    """One option is at fault. `field` is its name in the spec, which the command line rewrites as a flag."""

    def __init__(self, field: str, problem: str) -> None:
        super().__init__(field, problem)
        self.field = field
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.field}: {self.problem}"


class AdadmmWarning(UserWarning):
    """A fit or a prediction gave a result, which may not be the one intended."""
