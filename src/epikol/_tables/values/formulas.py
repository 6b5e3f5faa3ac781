"""Keeping text from running as a formula in a spreadsheet, in a way that reading undoes."""

import re

# A cell can also start after a semicolon or a tab, where a spreadsheet splits lines at those.
_FORMULA = r"(?=['\" ]*[=+\-@\t\r\uff1d\uff0b\uff0d\uff20])"
_START_OF_FORMULA = re.compile(rf"(?:^|(?<=[;\t\r\n])){_FORMULA}")
_GUARD = re.compile(rf"(?:^|(?<=[;\t\r\n]))'{_FORMULA}")


def guarded(text: str) -> str:
    """The text with an apostrophe before anything that could start a formula."""
    return _START_OF_FORMULA.sub("'", text)


def unguarded(text: str) -> str:
    """The reverse of `guarded`."""
    return _GUARD.sub("", text) if "'" in text else text
