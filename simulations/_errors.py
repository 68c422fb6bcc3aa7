"""The error that users of the framework see."""


class StudyError(ValueError):
    """A study cannot be run, read or compared. The message names the cause and the remedy."""
