"""What the commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from tidewright.study.campaign import Campaign

Folder = Annotated[Path, typer.Argument(metavar="[DIR]", help="The study's folder.")]


def open_campaign(folder: Path) -> "Campaign":
    from tidewright.study.campaign import Campaign
    from tidewright.study.study import read_study

    return Campaign(read_study(folder))
