"""The command `demo`: analyses a synthetic grid, and compares the result with its known truth."""

import shlex
from importlib.util import find_spec
from pathlib import Path

import click
import numpy as np
import xarray as xr

import xext_failure as xf
from xext_failure.extras import install_command

_MARK = ".written-by-the-demo"


@click.command()
@click.option(
    "-o",
    "--output",
    "folder",
    type=click.Path(file_okay=False, path_type=Path),
    default="xext-demo",
    show_default=True,
    help="The folder for the synthetic data, the result and the picture.",
)
@click.option(
    "--n-lat", type=click.IntRange(2), default=24, show_default=True, help="Cells from south to north."
)
@click.option(
    "--n-lon", type=click.IntRange(2), default=36, show_default=True, help="Cells from west to east."
)
@click.option("--years", type=click.IntRange(5), default=40, show_default=True, help="Length of the record.")
@click.option(
    "--seed", type=click.IntRange(0), default=0, show_default=True, help="Of the synthetic weather."
)
@click.option("--overwrite", is_flag=True, help="Replace files in the folder that the demo did not write.")
def demo(folder: Path, overwrite: bool, **grid: int) -> None:
    """Map the joint risk of rain and wind on a synthetic island. Needs no download."""
    # The list of commands does without these.
    from xext_failure.cli.summary import count_by_status
    from xext_failure.io.writing.output import checked_path, write

    folder.mkdir(parents=True, exist_ok=True)
    overwrite = overwrite or (folder / _MARK).exists()
    data, output, picture = (
        checked_path(folder / name, [], overwrite) for name in ("synthetic.nc", "risk.nc", "risk.png")
    )
    (folder / _MARK).touch()
    click.echo(
        f"Writing {grid['years']} years of SYNTHETIC rain and wind on an island to {folder / data.name}"
    )
    write(xf.simulate.synthetic_grid(**grid), data)
    source, target = (shlex.quote(str(folder / path.name)) for path in (data, output))
    click.echo("Analysing them as this command would:")
    click.echo(f"  xext-failure joint {source} --x rain --y wind --return-period 10 10 -o {target}")
    risk = xf.run(data, _analyse, variables=["rain", "wind"], output=output, overwrite=True, progress=True)
    click.echo(_against_truth(risk))
    if find_spec("matplotlib"):
        xf.plot.overview(risk, picture)
        click.echo(f"Wrote {folder / output.name} and {folder / picture.name}")
    else:
        click.echo(f"Wrote {folder / output.name}. For a picture too, run {install_command('plot')}")
    click.echo(count_by_status(risk))


def _analyse(data: xr.Dataset) -> xr.Dataset:
    risk = data.xext.failure_probability("rain", "wind", return_period=(10, 10))
    return risk.assign_attrs(title="Joint failure probability of synthetic rain and wind")


def _against_truth(risk: xr.Dataset) -> str:
    truth = xf.simulate.synthetic_truth(risk["level_x"], risk["level_y"])
    low, high = np.nanquantile(risk["joint_return_period"], [0.05, 0.95])
    lines = [
        "",
        "10-year rain and 10-year wind strike on the same day",
        f"once in {low:,.0f} to {high:,.0f} years, in 9 of 10 land cells. The sea has no data.",
        "The data are synthetic, so the true daily chance of passing those levels is known:",
        f"{'':24}{'median estimate/truth':>23}{'typical error':>16}",
    ]
    guesses = {
        "rain": (risk["probability_x"], truth["probability_x"]),
        "wind": (risk["probability_y"], truth["probability_y"]),
        "both": (risk["probability"], truth["probability"]),
        "both, if independent": (risk["probability_x"] * risk["probability_y"], truth["probability"]),
    }
    for name, (estimate, exact) in guesses.items():
        logs = np.log(estimate / exact)
        factor = f"factor {np.exp(np.nanmedian(np.abs(logs))):.3g}"
        lines.append(f"  {name:22}{np.exp(np.nanmedian(logs)):>23.3g}{factor:>16}")
    return "\n".join([*lines, ""])
