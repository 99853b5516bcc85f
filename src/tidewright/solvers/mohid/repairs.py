"""Slips of form that stop MOHID though their meaning is plain, put right in the copy."""

import re

from tidewright.solvers.mohid.keywords import FREE_TEXT, Keywords

#: Blocks whose every line MOHID takes for a row of numbers, and whether it reads to their end.
_ROWS = {
    ("<BeginGridData2D>", "<EndGridData2D>"): False,
    ("<BeginGridData3D>", "<EndGridData3D>"): False,
    ("<BeginBathymetry>", "<EndBathymetry>"): False,
    ("<CornersXY>", "<\\CornersXY>"): False,
    ("<BeginXX>", "<EndXX>"): True,
    ("<BeginYY>", "<EndYY>"): True,
    ("<<beginlayers>>", "<<endlayers>>"): True,
}
_SERIES = {("<BeginTimeSerie>", "<EndTimeSerie>"): True}
_NO_ROW = re.compile(r"(?m)^[ \t]*(?:![^\n]*|\r)?\n")
_ENDS_IN_COLON = re.compile(r"(?m)^ *([^:!\n]*):[ \t]*(?:!|\r?$)")
_PATH_WITHOUT_COLON = re.compile(r"(?m)^ *[A-Z][A-Z_0-9]*( +)[A-Za-z]:[\\/]")


def repaired(file: Keywords) -> Keywords:
    if re.search(r"(?m)^\s*&\w+", file.text):  # GOTM's namelist
        return file
    edits = []
    # Any line that ends in its first colon stops MOHID, a heading or an empty description too.
    for match in _ENDS_IN_COLON.finditer(file.text):
        if FREE_TEXT.fullmatch(word := match[1].strip()) or not re.fullmatch(r"[A-Z_0-9]+", word):
            edits.append((match.start(), match.start(), "! "))
    # MOHID takes the colon of a drive for the keyword's own.
    edits += [(*match.span(1), " : ") for match in _PATH_WITHOUT_COLON.finditer(file.text)]
    file = file.rewritten(edits)
    return file.rewritten(_empty_rows(file))


def _empty_rows(file: Keywords) -> list[tuple[int, int, str]]:
    edits = []
    for tags, to_the_end in (_SERIES if "SERIE_INITIAL_DATA" in file else _ROWS).items():
        for start, end in file.block_spans(*tags):
            empty = [match.span() for match in _NO_ROW.finditer(file.text, start, end)]
            while not to_the_end and empty and empty[-1][1] == end:
                end = empty.pop()[0]
            edits += [(*span, "") for span in empty]
    return edits
