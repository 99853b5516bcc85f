"""How large an input may be. Each limit is far above real use; docs/inputs.md lists them."""

from tidewright.inputs.errors import InputError

MB = 1_000_000
TEXT_BYTES = 1000 * MB
JSON_BYTES = 200 * MB
YAML_BYTES = 10 * MB
#: Of a program's printout of constituents.
PRINTOUT_BYTES = 1 * MB
#: Of the file, and of its parts once they are unpacked.
WORKBOOK_BYTES = 500 * MB
#: Of any zip archive, which a workbook is too.
ARCHIVE_PARTS = 10_000

#: Of a file of shapes, and of an archive once it is unpacked.
SHAPE_BYTES = 200 * MB
FEATURES, VERTICES = 200_000, 5_000_000

#: Stations in one file of records.
PLACES = 1000

TABLE_ROWS = 20_000_000
TABLE_CELLS = 100_000_000
SHEET_CELLS = 20_000_000
#: As in Excel.
TABLE_COLUMNS, SHEET_ROWS = 16_384, 1_048_576
#: Lines that are not empty, in which the header is looked for.
TITLE_LINES = 1000

#: Of YAML and JSON.
NESTING = 100
#: With every alias written out.
YAML_VALUES = 1_000_000

GRID_CELLS = 25_000_000
#: Of a model in the vertical, and of a GIS file.
LAYERS = 1000
TEMPLATE_FILES = 100_000

#: Deflate packs no better than 1032 to 1, so a file that declares more is damaged or empty.
PACKING = 2000
#: Below this a binary file may declare what it likes, since unwritten variables take no room.
ALWAYS_READ_BYTES = 100 * MB


def check_limit(place: object, count: float, most: int, what: str, mend: str) -> None:
    if count > most:
        raise InputError(f"{place}: over the limit of {most:,} {what}. {mend}")
