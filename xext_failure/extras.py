"""The optional libraries: how to tell the user to install one."""

from importlib.util import find_spec


def install_command(extra: str) -> str:
    """It suits a clone and a wheel alike, since pip keeps the installed package and adds the rest."""
    return f"pip install 'xext-failure[{extra}]'"


def require(module: str, extra: str, purpose: str) -> None:
    if find_spec(module) is None:
        raise ModuleNotFoundError(f"{purpose} needs {module}: run {install_command(extra)}", name=module)
