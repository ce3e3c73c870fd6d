"""How long the command takes to start: its help, its first run and a warm one, beside its libraries.

    python benchmarks/startup.py [--repeats 3]

The runs are `joint` on the W5E5 files of ../shared/, or without those on synthetic data of the same size.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from process_cost import COMMAND, COST_HEADER, ROOT, as_installed, best, header, joint, measure, row

from xext_failure import simulate

LIBRARIES = "import dask.array, netCDF4, numba, scipy.special, xarray"


def small_files(folder: Path) -> list[Path]:
    if real := sorted((ROOT.parent / "shared/data/w5e5").glob("[ps]*_obs*.nc")):
        print("The W5E5 files: 4 x 4 cells, 36 years of days")
        return real
    print("Synthetic data: 4 x 4 cells")
    simulate.synthetic_grid(n_lat=4, n_lon=4).rename(rain="pr", wind="sfcWind").to_netcdf(folder / "small.nc")
    return [folder / "small.nc"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--repeats", type=int, default=3)
    repeats = range(parser.parse_args().repeats)
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        as_installed(folder)
        run, log = joint(small_files(folder), "sfcWind", folder / "risk.nc"), folder / "log"
        measure(run, log)  # writes the bytecode
        libraries = best([measure([sys.executable, "-c", LIBRARIES], log) for _ in repeats])
        header("Run", *COST_HEADER, "Over the libraries", "Says that it compiles")
        row("Importing the libraries", *libraries.cells(), "1", "")

        def report(name: str, command: list[str]) -> None:
            # Each repeat has a cache of its own, so that each can be a first run.
            cost = best([measure(command, log, NUMBA_CACHE_DIR=str(folder / str(i))) for i in repeats])
            ratio = f"{cost.wall / libraries.wall:.1f}"
            row(name, *cost.cells(), ratio, "yes" if "Compiling" in log.read_text() else "no")

        report("`--help`", [*COMMAND, "--help"])
        report("`joint`, first run", run)
        report("`joint`, warm", run)


if __name__ == "__main__":
    main()
