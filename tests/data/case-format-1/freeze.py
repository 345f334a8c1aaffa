"""How the checkpoint here was made. Once it is released, it must stay as it is."""

import os
import shutil
import signal
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from umat.case import Stopped, run_case
from umat.case.table import append_row

HERE = Path(__file__).parent


def stop_at_time_1(frame, event, _):
    if event == "call" and frame.f_code is append_row.__code__ and frame.f_locals["row"][0] == 1:
        os.kill(os.getpid(), signal.SIGTERM)


with tempfile.TemporaryDirectory() as folder:
    sys.setprofile(stop_at_time_1)
    with suppress(Stopped):
        run_case(HERE / "case.toml", folder)
    shutil.rmtree(HERE / "checkpoint", ignore_errors=True)
    shutil.copytree(Path(folder, "checkpoint"), HERE / "checkpoint")
