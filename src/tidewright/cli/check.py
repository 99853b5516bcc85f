"""`tidewright check`'s picture of the site."""

from pathlib import Path

from tidewright.inputs.files import atomic
from tidewright.starter.sketch import sketch_site


def write_sketch(folder: Path, refused: bool) -> list[str]:
    """Draw what can be drawn, and give the line to print about it, if any."""
    path, image = folder / "results" / "check.png", None
    if sketch := sketch_site(folder, planned=refused):
        from tidewright.report.sketch import draw_sketch

        image = draw_sketch(sketch)
    try:
        if image is None:
            # An old picture must not pass for this config's.
            path.unlink(missing_ok=True)
            return []
        with atomic(path) as scratch:
            scratch.write_bytes(image)
    except OSError as error:
        # A study that one may only read can still be checked.
        return [f"The site could not be drawn in {path}: {error.strerror}."] * bool(image)
    return [f"The site is drawn in {path.absolute()}"]
