"""The command `demo`: analyses a synthetic grid, and compares the result with its known truth."""

from pathlib import Path

import click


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
def demo(folder: Path, n_lat: int, n_lon: int, years: int, seed: int, overwrite: bool) -> None:
    """Map the joint risk of rain and wind on a synthetic island. Needs no download."""
    from xext_failure.cli.demonstration import demonstrate

    demonstrate(folder, overwrite, n_lat=n_lat, n_lon=n_lon, years=years, seed=seed)
