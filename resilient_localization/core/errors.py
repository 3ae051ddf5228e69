"""The exceptions that the package raises on purpose."""


class LocalizationError(Exception):
    """Base of them all. The message is written for the user and names the cause."""


class InputError(LocalizationError):
    """A file or message cannot be used."""


class SettingError(LocalizationError):
    """A setting is unknown, of the wrong type or out of range."""
