"""With commit 5d54b5c, under `mpirun -n 2`, this made the results here. Never remake them."""

import os
import shutil
import signal
import sys
from contextlib import suppress
from pathlib import Path

from mpi4py import MPI

import umat
from umat.case import Stopped, run_case
from umat.case.table import append_row

HERE = Path(__file__).parent


def stop_at_time_1(frame, event, _):
    if event == "call" and frame.f_code is append_row.__code__ and frame.f_locals["row"][0] == 1:
        os.kill(os.getpid(), signal.SIGTERM)


run_case(HERE / "case.toml", "whole")
sys.setprofile(stop_at_time_1)
with suppress(Stopped):
    run_case(HERE / "case.toml", "stopped")
if MPI.COMM_WORLD.rank == 0:
    shutil.copy("whole/history.csv", HERE)
    shutil.copytree("stopped/checkpoint", HERE / "checkpoint")
    umat.save_material(umat.load_material(HERE / "material.toml"), HERE / "material.safetensors")
