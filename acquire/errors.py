"""The one error that means the user's input is wrong."""


class InputError(ValueError):
    """A file, key or argument is wrong. The message names the place, the cause and the mend.

    The command line prints it without a traceback and exits with status 2.
    """
