"""Users' text in a CSV file stays text."""


def inert(text: str) -> str:
    """Keeps a spreadsheet from reading text as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
