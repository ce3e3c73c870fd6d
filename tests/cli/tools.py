import glob
import shlex

from click.testing import CliRunner

from xext_failure.cli import main


def run_command(line, *more):
    """Run a line as a shell would, with or without the program's name. It must succeed."""
    words = shlex.split(line.replace("\\\n", "").removeprefix("xext-failure"))
    expanded = [found for word in words for found in (glob.glob(word) or [word])]
    result = CliRunner().invoke(main, [*expanded, *more])
    assert result.exit_code == 0, result.output
