"""selection.py WORKBOOK SHEET ROW RELATIVITY REASON: types a selection into a plan's workbook."""

import sys

import openpyxl

path, name, row, relativity, reason = sys.argv[1:]
book = openpyxl.load_workbook(path)
assert book["Calculator"].data_validations.count > 0
cells = dict(zip((cell.value for cell in book[name][1]), book[name][int(row)], strict=True))
assert {"exposure", "claims", "lower", "upper", "current", "indicated"} < cells.keys()
cells["selected"].value, cells["reason"].value = float(relativity), reason
book.save(path)
