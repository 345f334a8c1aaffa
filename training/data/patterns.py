"""File patterns, such as `stretch_*_rate_{rate}.txt`, which also read numbers from names."""

import re
from pathlib import Path

from umat.schema import Section

_TOKEN = re.compile(r"(\*|\?|\{\w+\})")
# File names often have an underscore or a p for the decimal point.
_NUMBER = r"\d+(?:[._p,]\d+)?(?:[eE][-+]?\d+)?"
MOST_WILDCARDS = 6


def matching_files(entry: Section) -> list[tuple[Path, dict[str, float]]]:
    """Each file that the entry's `file` names, with the numbers that its braces stand for."""
    path = entry.path("file")
    parts = _TOKEN.split(path.name)
    if len(parts) == 1 or path.is_file():
        return [(path, {})]
    names = [part[1:-1] for part in parts[1::2] if part.startswith("{")]
    if len(parts) // 2 > MOST_WILDCARDS or len(set(names)) < len(names):
        raise entry.error(f"a pattern has up to {MOST_WILDCARDS} wildcards, no name twice", "file")
    # A number is never the tail of a longer one, whatever a * before it could take.
    wildcards = {"*": ".*?", "?": "."}
    pattern = "".join(
        wildcards.get(part, rf"(?<!\d)({_NUMBER})(?!\d)") if n % 2 else re.escape(part)
        for n, part in enumerate(parts)
    )
    try:
        candidates = sorted(path.parent.iterdir())
    except OSError as error:
        raise entry.error(f"{path.parent} cannot be read: {error.strerror}", "file") from None
    found = [
        (file, dict(zip(names, (float(re.sub("[_p,]", ".", text)) for text in match.groups()))))
        for file in candidates
        if (match := re.fullmatch(pattern, file.name)) and not file.name.startswith((".", "~$"))
    ]
    if not found:
        raise entry.error(f"no file in {path.parent} matches '{path.name}'", "file")
    return found
