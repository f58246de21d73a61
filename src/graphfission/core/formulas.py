"""Text that a spreadsheet would run as a formula: made harmless when written, and restored when read."""

import pandas as pd

# An apostrophe is added before those already there, so that reading can always take one away.
_FORMULA_START = r"'*[=+\-@\t\r]"
_SIGNED_NUMBER = r"[+-][0-9]+(?:\.[0-9]+)?"


def guard_formulas(text: pd.Series) -> pd.Series:
    """Put an apostrophe before each cell that starts like a formula."""
    risky = text.str.match(_FORMULA_START) & ~text.str.fullmatch(_SIGNED_NUMBER)
    return text.mask(risky, "'" + text[risky]) if risky.any() else text


def restore_text(text: pd.Series) -> pd.Series:
    """Undo ``guard_formulas``, and the ="01001" with which exports keep leading zeros."""
    return text.str.replace(f'^\'({_FORMULA_START})|^="(.*)"$', r"\1\2", regex=True)
