"""Seeded damage to a sound file: slips of the hand, of an editor and of a disk."""

import io
import re
import zipfile

NUMBERS = [
    *("0", "-1", "1e-30", "1e30", "1e308", "1e999", "nan", "inf", "0,5", "1.234,5", "1d3", "", "²"),
    *("2147483648", "999999999", "99999", "9" * 30, "9" * 5000, "999999999*1", "50%", "#REF!"),
]
WORDS = [
    *"\0\t\n\r\x1a\ufeff\xa0\"'#!&*/\\,;:=()[]{}<>|~-ã",
    *("\n\n", "../", "(999999999)", "&a ", "*a", "<<: ", "!!int ", "!!set ", "? ", '"\\ud800"'),
    *("[" * 2000, "(" * 2000, "-" * 2000, " " * 2000, "null", "true", "[]", "{}", "31/02/20"),
]
ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850"]


def _replace(text, pattern, choices, random):
    if not (found := list(re.finditer(pattern, text))):
        return text
    match = random.choice(found)
    return text[: match.start()] + random.choice(choices) + text[match.end() :]


def _edit(text, random):
    lines = text.splitlines(keepends=True) or [""]
    at, line = random.randint(0, len(text)), random.randrange(len(lines))
    match random.randrange(10):
        case 0 | 1 | 2 | 3:
            return _replace(text, r"\d[\d.]*", NUMBERS, random)
        case 4:
            return _replace(text, r"\w+", [*WORDS, *re.findall(r"\w+", text)[:99]], random)
        case 5:
            return text[:at] + random.choice(WORDS) + text[at:]
        case 6:
            return text[:at] + text[at + random.choice([1, 2, 10, len(text)]) :]
        case 7:
            del lines[line]
        case 8:
            lines.insert(line, random.choice(lines))
        case 9:
            lines[line] = lines[line][: random.randint(0, len(lines[line]))] + "\n"
    return "".join(lines)


def text(data, random):
    edited = data.decode()
    for _ in range(random.choice([1, 1, 2, 4])):
        edited = _edit(edited, random)
    return edited.encode(random.choice(ENCODINGS) if random.random() < 0.1 else "utf-8", "replace")


def binary(data, random):
    edited = bytearray(data)
    # Sizes and offsets are small numbers, so they stand among zeros. Tables of 0xFF are unused.
    places = [match.start() for match in re.finditer(rb"(?<=\0)[^\0\xff]|[^\0\xff](?=\0)", data)]
    for _ in range(random.choice([1, 1, 3])):
        at = max(random.choice(places[: random.choice([200, 2000, None])]) - random.randrange(4), 0)
        word = random.choice([b"\0" * 4, b"\xff" * 8, b"\x7f\xff\xff\x7f", random.randbytes(1)])
        edited[at : at + len(word)] = word
    return bytes(edited[: random.randrange(len(data))] if random.random() < 0.1 else edited)


def archive(data, random):
    """Mostly within a part, since the checksums catch other damage at once."""
    if random.random() < 0.2:
        return binary(data, random)
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(packed, "w") as new:
        chosen = random.choice([*old.namelist(), *["xl/worksheets/sheet1.xml"] * 20])
        for name in old.namelist():
            part = old.read(name)
            if name == chosen:
                values = r'(?<=")\w+(?=")|(?<=>)[^<]+'
                cells = ["XFD1048576", "A999999999", "s", "e", "d", "b", "str"]
                part = _replace(part.decode(), values, NUMBERS + cells, random).encode()
            new.writestr(name, part)
    return packed.getvalue()
