"""The two ways in which a call can fail."""


class InputError(ValueError):
    """The caller's input is at fault. The message names the cause; the command line exits 2."""


class ComputationError(RuntimeError):
    """A computation on valid input gave no trustworthy answer. The command line exits 1."""
