"""Makes text from elsewhere safe for a terminal or a line of a log."""


def printable(text: str, instead: str = " ") -> str:
    """Returns the text with `instead` in place of every character that cannot be printed."""
    return "".join(character if character.isprintable() else instead for character in text)
