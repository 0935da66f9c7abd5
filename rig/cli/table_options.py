"""The options of every command that reads a user's table."""

from typing import Annotated

import typer

Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="NAME=COLUMN",
        help="The column for a value, by its heading, letter or number, or `none`; repeatable.",
    ),
]
Units = Annotated[
    list[str] | None,
    typer.Option(
        "--unit",
        metavar="[NAME=]UNIT",
        help="The unit of all columns that have none. With NAME, the unit of that column; "
        "repeatable.",
    ),
]
Sheet = Annotated[
    str | None,
    typer.Option("--sheet", metavar="NAME", help="The workbook's sheet, or MAT variable, to read."),
]
Inside = Annotated[
    bool | None,
    typer.Option(
        "--inside/--outside",
        help="Which sizes the table has [default: outside, unless it says inside].",
        show_default=False,
    ),
]
