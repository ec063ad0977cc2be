"""The errors that users are meant to read."""


class InputError(ValueError):
    """Something that the user supplied cannot be used. The message gives cause and remedy."""


class ServerError(RuntimeError):
    """The database, the broker or a worker is not there. The message gives cause and remedy."""
