"""The two ways a command can go wrong, each with a message meant for the user."""


class InputError(Exception):
    """The user asked for something we cannot do. The message names the place and the cure."""


class RunError(Exception):
    """A valid case failed on the way. The message says when and where."""
