"""`tranchery health`"""

import typer

from tranchery.cli.options import Format, FormatOption, session
from tranchery.cli.output import print_rows
from tranchery.errors import Refusal


def health(form: FormatOption = Format.TABLE) -> None:
    """Tell a monitor whether serve is alive, and its inbox, dates and messages are moving: exit status 0 if so, else 1."""
    from tranchery.runtime.vitals import Vital, vitals

    try:
        found = vitals(session.workspace())
    except Refusal as refusal:
        found = [Vital("settings", False, str(refusal))]
    print_rows(list(Vital._fields), found, form)
    raise typer.Exit(0 if all(vital.ok for vital in found) else 1)
