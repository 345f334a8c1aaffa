"""The one reader of users' tables: CSV, TSV, TXT and XLSX, as machines and people save them."""

from .sheet import Sheet, read_sheet, read_sheets

__all__ = ["Sheet", "read_sheet", "read_sheets"]
