"""The errors a user's input can cause. Their messages name the cause and are safe to show."""


class DigitlineError(Exception):
    """Base of every error that Digitline raises on purpose. `code` is the name it has on the wire."""

    code = "error"


class OptionError(DigitlineError, ValueError):
    """An unknown option, or a value that the option does not take."""

    code = "bad_option"


class AudioError(DigitlineError, ValueError):
    """Audio that is missing, damaged or in a format that cannot be read."""

    code = "bad_audio"


class NotAudioError(AudioError):
    """A file that shows no sign of being a recording, not even a damaged one."""


class TooLongError(AudioError):
    """A recording that is longer than its reader allows."""

    code = "too_long"

    def __init__(self, limit: float) -> None:
        super().__init__(f"the recording is longer than the limit of {limit:g} seconds")


class OutputError(DigitlineError):
    """A file that cannot be written."""

    code = "bad_output"


class ModelError(DigitlineError, ValueError):
    """A model that is missing, damaged or from a later release."""

    code = "bad_model"


class DataError(DigitlineError, ValueError):
    """A manifest, language file or recipe that cannot be used."""

    code = "bad_data"
