"""The one error that users are meant to see."""


class ShotrError(ValueError):
    """Input or settings that cannot be used. The message names the cause and the remedy.

    Parameters
    ----------
    message : str

    Examples
    --------
    >>> import napari_shotr as shotr
    >>> try:
    ...     shotr.Settings(pixel_size=0)
    ... except shotr.ShotrError as error:
    ...     print(error)
    pixel_size must be a number above 0, not 0.
    """


def with_notes(message: str, error: BaseException | None) -> str:
    """A note says what became of the work that an error stopped."""
    return " ".join([message, *getattr(error, "__notes__", ())])
