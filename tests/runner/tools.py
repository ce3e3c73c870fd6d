import pytest

import xext_failure as xf
from tests.io.weather import weather

DATA = weather(8, shape=(6, 11))


def interrupt(computed, *args, **options):
    computed.failure = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt, match="finished work is kept"):
        xf.run(*args, workers=1, **options)


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())
