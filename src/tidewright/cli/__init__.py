"""The command line."""


def main() -> None:
    from tidewright.cli.commands import app
    from tidewright.core.errors import plain_errors

    with plain_errors():
        app(prog_name="tidewright")
