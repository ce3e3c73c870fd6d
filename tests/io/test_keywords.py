import pytest

import xext_failure as xf


@pytest.mark.parametrize("call", [xf.open_dataset, xf.prepare, xf.run])
def test_a_misspelt_keyword_is_answered_with_the_nearest(call):
    with pytest.raises(TypeError, match="no option 'resampel'; did you mean 'resample'"):
        call("rain.nc", resampel="1D")
