"""The one error that users are meant to see."""


class ShotrError(ValueError):
    """Input or settings that cannot be used. The message names the cause and the remedy."""
