import gc
import os

# Tests run side by side, and some start several ranks. A rank that waits has to give up its core:
# if it spins, each message costs a whole time slice of the rank that it is waiting for.
SHARING_CORES = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "100",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}
for name, value in SHARING_CORES.items():
    os.environ.setdefault(name, value)
# Otherwise each of several hundred subprocesses would compile the package's source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# Full collections are slow once torch is loaded.
gc.set_threshold(20_000)
