"""From a case file to its table and its picture."""

import sys
from pathlib import Path

from mpi4py import MPI

from ..case.geometry import extent
from ..errors import InputError
from ..results.progress import say
from .draft import Draft
from .picture import draw
from .table import table

_FORMATS = (".png", ".jpg", ".jpeg", ".pdf")


def preview(path: Path, picture: Path) -> None:
    """Show as much of a case as can be read, and then raise its first fault. For one rank."""
    if picture.suffix.lower() not in _FORMATS:
        raise InputError(f"{picture}: the name of a picture ends in {', '.join(_FORMATS)}")
    draft = Draft(path)
    cells = len(draft.survey.volumes)
    title = f"{path.name}: a part of {cells:,} cell{'s' * (cells > 1)}, {extent(draft.part)}"
    say(MPI.COMM_SELF, f"{title}\n\n{table(draft)}\n")
    notes = draw(picture, draft, title)
    say(MPI.COMM_SELF, f"The picture is in {picture}")
    for note in (*draft.part.notes, *notes, *draft.notes):
        say(MPI.COMM_SELF, f"umat: note: {note}", sys.stderr)
    if draft.faults:
        raise draft.faults[0]
