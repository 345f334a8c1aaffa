"""Calibration: from a study of test curves to a material. It needs torch, and never DOLFINx.

```python
study = read_study("study.toml")
result = fit(study, Settings(flow="power"))
umat.save_material(result.material, "mine.safetensors")
```
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .data.curve import Curve
    from .data.study import Study, read_study
    from .fitting.fit import fit
    from .fitting.prediction import Prediction, Simulation, simulate
    from .fitting.result import Fit
    from .fitting.settings import Settings
    from .reports.fit import write_report
    from .validation import Score, crossval

__all__ = [
    "Curve",
    "Fit",
    "Prediction",
    "Score",
    "Settings",
    "Simulation",
    "Study",
    "crossval",
    "fit",
    "read_study",
    "simulate",
    "write_report",
]

# Every `umat` command imports this package to list its commands, so torch is loaded only on use.
_HOMES = {
    ".data.curve": ("Curve",),
    ".data.study": ("Study", "read_study"),
    ".fitting.fit": ("fit",),
    ".fitting.result": ("Fit",),
    ".fitting.settings": ("Settings",),
    ".fitting.prediction": ("Prediction", "Simulation", "simulate"),
    ".reports.fit": ("write_report",),
    ".validation": ("Score", "crossval"),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(home, __name__), name)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
