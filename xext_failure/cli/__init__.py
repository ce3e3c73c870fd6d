"""The command `xext-failure`."""

import atexit
import gc

import click

from xext_failure.cli.commands import COMMANDS
from xext_failure.cli.demo import demo
from xext_failure.cli.errors import OneLineErrors
from xext_failure.cli.parsing import TableCommand
from xext_failure.version import __version__


@click.group(
    cls=OneLineErrors, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.version_option(__version__, prog_name="xext-failure")
def main() -> None:
    """Map return levels and joint failure probabilities from netCDF, Zarr and GRIB files of any size.

    \b
    xext-failure demo
    xext-failure levels pr_*.nc --var pr --return-period 10 100 -o levels.nc
    xext-failure joint pr_*.nc wind_*.nc --x pr --y wind --return-period 10 10 -o risk.nc
    """


# Python would otherwise search all that is left for garbage, several times over, as it exits.
atexit.register(gc.freeze)

main.add_command(demo)
for _command in COMMANDS:
    main.add_command(TableCommand(_command))
