"""Names as people type them."""

import re


def normal_name(text: str, separator: str) -> str:
    """Lower case, with `separator` in place of spaces, underscores and any kind of hyphen."""
    return re.sub(r"[\s_\-‐‑–]+", separator, text.strip().lower())
