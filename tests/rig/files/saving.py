"""Saving a grid of cells as other programs do. Nothing here uses the code under test."""

import csv
import io

import openpyxl
import xlwt
from odf import opendocument, table, text


def as_text(grid, separator=",", quote_all=False, line_end="\n"):
    stream = io.StringIO()
    quoting = csv.QUOTE_ALL if quote_all else csv.QUOTE_MINIMAL
    writer = csv.writer(stream, delimiter=separator, quoting=quoting, lineterminator=line_end)
    writer.writerows(grid)
    return stream.getvalue()


def save_xlsx(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, grid in sheets.items():
        sheet = book.create_sheet(name)
        for row in grid:
            sheet.append([None if cell == "" else cell for cell in row])
    book.save(path)


def save_xls(path, **sheets):
    book = xlwt.Workbook()
    for name, grid in sheets.items():
        sheet = book.add_sheet(name)
        for r, row in enumerate(grid):
            for c, cell in enumerate(row):
                if cell != "":
                    sheet.write(r, c, cell)
    book.save(str(path))


def save_ods(path, **sheets):
    book = opendocument.OpenDocumentSpreadsheet()
    for name, grid in sheets.items():
        book.spreadsheet.addElement(sheet := table.Table(name=name))
        for row in grid:
            sheet.addElement(line := table.TableRow())
            for cell in row:
                kind = {"valuetype": "float", "value": cell} if not isinstance(cell, str) else {}
                line.addElement(element := table.TableCell(**kind))
                if cell != "":
                    element.addElement(text.P(text=str(cell)))
            line.addElement(table.TableCell(numbercolumnsrepeated=16_000))
        # LibreOffice pads a formatted sheet to its full size.
        sheet.addElement(rest := table.TableRow(numberrowsrepeated=1_048_000))
        rest.addElement(table.TableCell(numbercolumnsrepeated=16_384))
    book.save(str(path))


WORKBOOKS = {"xlsx": save_xlsx, "xls": save_xls, "ods": save_ods}
