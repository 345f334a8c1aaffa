"""Which PETSc options are misspelt, and which a file from someone else may set."""

import re
from difflib import get_close_matches
from typing import Any

from ...errors import InputError

# The options that people type. A name that is nearly one of these, but is none, is a slip.
_COMMON = {
    "snes": "type rtol atol stol max_it max_fail max_funcs max_linear_solve_fail monitor view "
    "monitor_short converged_reason divergence_tolerance lag_preconditioner lag_jacobian ksp_ew "
    "lag_preconditioner_persists lag_jacobian_persists error_if_not_converged force_iteration",
    "snes_linesearch": "type damping monitor max_it rtol atol ltol alpha order norms maxstep",
    "ksp": "type rtol atol divtol max_it min_it monitor monitor_short monitor_true_residual view "
    "converged_reason converged_rate gmres_restart gcr_restart norm_type pc_side "
    "error_if_not_converged",
    "pc": "type factor_mat_solver_type factor_mat_ordering_type factor_levels mg_levels "
    "gamg_threshold gamg_coarse_eq_limit fieldsplit_type fieldsplit_schur_fact_type "
    "fieldsplit_schur_factorization_type factor_mat_solver_package",
    "mat_mumps": "icntl_N cntl_N",
}
COMMON = [f"{family}_{name}" for family, names in _COMMON.items() for name in names.split()]
ALIKE = 0.85

# An option of a solver, or of one that is nested in it.
_OPTION = re.compile(
    r"((?:fieldsplit_[up]_|mg_levels_(?:\d+_)?|mg_coarse_|sub_|redundant_|esteig_|"
    r"pc_gamg_(?=esteig_)|ksp_(?=(?:ksp|pc)_(?!side)))*)([a-z0-9_]+)"
)
_SOLVING = re.compile(r"(snes|ksp|pc|mat_(mumps|superlu_dist|coarsen|ordering))_\w+")
# PETSc takes a file, a socket or a window as the value of any option with such a word.
_OUTPUT = re.compile(
    "view|monitor|converged_r|dump|save|load|file|dir$|draw|plot|log|test_|compare|python|"
    "compute_(eig|sing)|final_residual|estimate|mumps_icntl_(1|2|3|22)$"
)
_PRINTING = re.compile(r"\w+_(view|converged_(reason|rate)|monitor(_short|_true_residual)?)")
_TO_SCREEN = re.compile(r"(ascii)?(:(stdout)?(:ascii_\w+)?)?")
_WORD = re.compile(r"[\w+.,-]*", re.ASCII)


def suggestion(name: str) -> str:
    """The common option that a name is a slip for; empty if it does not seem to be one."""
    match = _OPTION.fullmatch(name.lower().lstrip("-"))
    prefix, own = match.groups() if match else ("", name)
    general = re.sub(r"\d+$", "N", own)
    nearest = get_close_matches(general, COMMON, 1, ALIKE)
    if not nearest or general in COMMON or len(general.split("_")) > len(nearest[0].split("_")):
        return ""
    return prefix + nearest[0].replace("N", own[len(general) - 1 :])


def harmless(name: str, value: Any) -> Any:
    """The value to give PETSc, for an option that can neither write a file nor load code."""
    match = _OPTION.fullmatch(name.lower().lstrip("-"))
    own = match[2] if match else ""
    if _PRINTING.fullmatch(own) and _SOLVING.fullmatch(own):
        if value is True or (isinstance(value, str) and _TO_SCREEN.fullmatch(value)):
            return None if value is True else value
        raise InputError("a case file can only print this to the screen: give it the value true")
    if meant := suggestion(name):
        raise InputError(f"unknown PETSc option. Did you mean '{meant}'?")
    if not _SOLVING.fullmatch(own) or _OUTPUT.search(own):
        raise InputError(
            "a case file takes only the options of SNES, KSP, PC and MUMPS that neither write "
            "files nor load code. In Python, `petsc_options` takes any"
        )
    if not _WORD.fullmatch(str(value)) or "python" in str(value).lower():
        raise InputError(f"a case file cannot name a file or code, as {value!r:.60} would")
    return value
