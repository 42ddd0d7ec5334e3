"""The errors and the warning that this package raises."""


class LCHSError(Exception):
    """Base of every error of this package."""


class InputError(LCHSError, ValueError):
    """An argument or a file holds a value that cannot be used."""


class InputTypeError(LCHSError, TypeError):
    """An argument is of a type that cannot be used."""


class OutOfReachError(LCHSError, ValueError):
    """A well-formed request is past a stated limit, or past what can be guaranteed."""


class LCHSWarning(UserWarning):
    """A result is less accurate than was asked for; the message gives the error that holds."""
