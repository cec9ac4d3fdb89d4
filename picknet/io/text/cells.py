"""Text in the cells of a table, written so that no spreadsheet runs it."""

import re

# A spreadsheet runs a cell that begins like a formula, and we take a leading # for a comment. An apostrophe
# disarms both; text that already looks disarmed gets one more, so that reading undoes writing exactly.
_NEEDS_GUARD = re.compile(r"'*\s*[=+\-@#]")
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f]")


def guarded_text(text: str) -> str:
    text = _CONTROL_CHARACTERS.sub(" ", text).strip()
    return f"'{text}" if _NEEDS_GUARD.match(text) else text


def plain_text(cell: str) -> str:
    """A cell trimmed, and without the guard that `guarded_text` puts before text that looks like a formula."""
    cell = cell.strip()
    if cell.startswith("'") and _NEEDS_GUARD.match(cell):
        return cell[1:].strip()
    # ="00" is how spreadsheet users keep leading zeros.
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell
