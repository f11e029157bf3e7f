"""Users' text, made safe to show."""


def printable(text: str) -> str:
    """Text with control codes, and the bytes of a file name that are not UTF-8, spelt out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
