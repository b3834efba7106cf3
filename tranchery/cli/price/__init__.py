"""`tranchery price`: value and hedge from stored calibrations, without Prefect."""

import typer

from tranchery.cli.price import basket, cds, dynamic, index_option, tranches

app = typer.Typer(no_args_is_help=True, help="Price from stored calibrations. Strikes are in percent.")
for command in (
    tranches.tranche,
    tranches.forward,
    dynamic.option,
    dynamic.lss,
    dynamic.two_indices,
    tranches.distribution,
    cds.cds,
    index_option.index_option,
    basket.basket,
):
    app.command()(command)
