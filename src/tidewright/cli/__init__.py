"""The command line."""

import io
import sys


def main() -> None:
    from tidewright.cli.commands import app
    from tidewright.inputs.errors import plain_errors

    # Names in any script must be printable under an ASCII locale, as on many clusters.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with plain_errors():
        app(prog_name="tidewright")
