"""The report that each fit leaves."""

from umat.files import PathLike
from umat.plots import overview

from ..fitting.result import Fit
from .curves import curves_figure, errors_figure
from .page import Page

_MEANINGS = {"rate": "equivalent true strain rate (1/s)"}


def write_report(result: Fit, path: PathLike) -> None:
    """Write one self-contained HTML page on a fit, and on how far to trust it."""
    material, study = result.material, result.study
    page = Page(f"Fit of {material.name}")
    page.text(
        f"{result.settings}: the mean RMSE/range is {result.nrmse:.2%} over {len(study.curves)} "
        "curves. That is the error on the curves that were fitted; umat crossval measures the "
        "error on unseen ones."
    )
    for key in (*study.about, "method"):
        page.text(f"{key.capitalize()}: {material.provenance[key]}")
    page.warnings(result.warnings)

    stresses = [each.stress for each in result.simulations]
    page.heading("Curves")
    page.figure(curves_figure(study, stresses), "Circles are the data, and lines the model.")
    page.heading("Parity and residuals")
    page.figure(errors_figure(study, stresses), "Evenly spaced rows of each curve.")
    page.heading("Errors by curve")
    page.table(
        ("curve", "composition", "rate (1/s)", "rows", "RMSE/range", "R\u00b2", "read as"),
        (
            (
                *(curve.name, curve.composition, f"{curve.rate:.3g}", len(curve.time)),
                *(f"{each.nrmse:.2%}", f"{each.r2:.4f}", "; ".join(curve.reading)),
            )
            for curve, each in zip(study.curves, result.simulations)
        ),
    )
    page.heading("Valid range")
    fitted = [(_MEANINGS.get(name, name), span) for name, span in material.fitted.items()]
    ranges = [*material.descriptors.items(), *fitted]
    page.table(("", "from", "to"), ((name, f"{a:.4g}", f"{b:.4g}") for name, (a, b) in ranges))
    page.heading("The material")
    page.figure(overview(material), "Cycles that the material predicts, and its laws.")
    page.write(path)
