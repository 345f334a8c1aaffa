"""Running a benchmark script as a whole process, and saying on what."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

CORES = sorted(os.sched_getaffinity(0))


def hardware() -> str:
    name = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    gigabytes = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    return f"{name[1] if name else 'unknown processor'}, {len(CORES)} cores, {gigabytes:.0f} GB"


def launch(script: str, *arguments: object, ranks: int = 1) -> dict[str, Any]:
    """What the script publishes, and its `wall` time, on one core and one thread for each rank."""
    search = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    launcher = [shutil.which("mpirun", path=search), "-n", ranks] if ranks > 1 else []
    command = [*launcher, sys.executable, Path(__file__).with_name(script), *arguments]
    start = time.perf_counter()
    result = subprocess.run(
        [str(word) for word in command],
        capture_output=True,
        text=True,
        env={**os.environ, "OMP_NUM_THREADS": "1"},
        preexec_fn=lambda: os.sched_setaffinity(0, CORES[:ranks]),
    )
    if result.returncode:
        raise SystemExit(f"{script} failed:\n{result.stderr}")
    return {"wall": time.perf_counter() - start, **json.loads(result.stdout.splitlines()[-1])}
