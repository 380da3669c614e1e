"""Text from elsewhere, made safe for a terminal or a line of a log."""


def printable(text: str, instead: str = " ") -> str:
    return "".join(each if each.isprintable() else instead for each in text)
