"""What a cross-validation leaves: its scores, the ranking of its models, and a page."""

from collections.abc import Sequence
from pathlib import Path

from ..data.study import Study
from ..validation import Score, ranking
from .curves import curves_figure
from .page import Page, write_csv

COLUMNS = ("group", "model", "seed", "nrmse", "r2", "fitted_nrmse", "extrapolated")


def write_scores(study: Study, scores: Sequence[Score], directory: Path) -> None:
    rows = [
        (s.group, str(s.settings), s.settings.seed, s.nrmse, s.r2, s.fitted_nrmse, s.extrapolated)
        for s in scores
    ]
    write_csv(directory / "scores.csv", COLUMNS, rows)
    write_csv(directory / "ranking.csv", ("model", "nrmse", "r2"), ranking(scores))

    page = Page(f"Cross-validation of {study.name}")
    for key, value in study.about.items():
        page.text(f"{key.capitalize()}: {value}")
    page.heading("Ranking")
    ranked = ((model, f"{nrmse:.2%}", f"{r2:.4f}") for model, nrmse, r2 in ranking(scores))
    page.table(("model", "RMSE/range", "R\u00b2"), ranked)
    page.heading("Each group, left out")
    page.table(
        ("group", "model", "seed", "RMSE/range", "R\u00b2", "on the fitted curves", ""),
        (
            (*which, f"{nrmse:.2%}", f"{r2:.4f}", f"{fitted:.2%}", "extrapolated" * beyond)
            for *which, nrmse, r2, fitted, beyond in rows
        ),
    )
    for settings in dict.fromkeys(score.settings for score in scores):
        if settings.seed == scores[0].settings.seed:
            unseen = [each for s in scores if s.settings == settings for each in s.simulations]
            held = study.only(each.curve for each in unseen)
            page.heading(str(settings))
            figure = curves_figure(held, [each.stress for each in unseen])
            page.figure(figure, "Lines are predictions by fits that did not see those circles.")
    page.write(directory / "crossval.html")
