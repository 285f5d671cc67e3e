"""The errors that are shown as one message, with no traceback."""


class InputError(ValueError):
    """Bad input or settings. The message names the file or setting, the place and the cause. Exit status 2."""


class RunError(RuntimeError):
    """A failure that is not the input's fault, with a message that says what to do. Exit status 1."""
