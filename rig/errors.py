"""What can go wrong, in the kinds that the command line reports with different exit codes."""


class RigError(Exception):
    """The base of this package's errors. The message gives the cause and a remedy."""


class InputError(RigError, ValueError):
    """Input was refused, and nothing moved."""


class LateRefusalError(RigError):
    """A command's input was refused, but only after the machine had moved."""


class MachineError(RigError):
    """The machine or the link to it faulted. `fault` is the fault's fixed name."""

    def __init__(self, fault: str, message: str, *, position_lost: bool = False) -> None:
        super().__init__(message)
        self.fault = fault
        self.position_lost = position_lost


def refuse_newer(source: str, version: object, newest: int) -> None:
    """Raise InputError if what `source` names was written in a format later than we can read."""
    if isinstance(version, int) and version > newest:
        raise InputError(
            f"{source} has format version {version}, and this program reads up to {newest}. "
            "It was left as it is. Update the program."
        )
