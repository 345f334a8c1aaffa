"""Figures and self-contained HTML pages about studies, fits and materials."""
