"""When two spellings are the same text."""

import unicodedata


def fold(text: str) -> str:
    """The form in which headers and keys are compared."""
    return unicodedata.normalize("NFC", " ".join(text.split()).lower())
