import json

import numpy as np
import pytest

from pdaf_drivers.studies.claims import Claim, Map
from pdaf_py.errors import InputError
from pdaf_py.output.report.study_page import study_page


def page(folder, x, values, limits=None):
    shown = Map("The <sky>", "lon", "lat", "TECU", x, [0, 10], np.array(values), limits)
    claim = Claim("It is blue", 1.0, 1.0, True, maps=[shown])
    (folder / "study.json").write_text(json.dumps([claim.stored()]))
    return study_page(folder)


def test_a_map_is_drawn_with_its_scale_and_its_gaps(tmp_path):
    text = page(tmp_path, [1, 2, 3], [[1, 2, np.nan], [4, 5, 6]], (0, 800))
    assert "The &lt;sky&gt;" in text and "data:image/png" in text
    assert ">TECU<" in text and ">800<" in text


def test_a_map_without_values_says_so(tmp_path):
    assert "This map has no values" in page(tmp_path, [1], [[np.nan], [np.nan]])


@pytest.mark.parametrize(("x", "told"), [([1, 2, 3], "one row along x"), ([2, 1], "must increase")])
def test_a_map_that_does_not_fit_its_axes_is_named(tmp_path, x, told):
    with pytest.raises(InputError, match=f"study.json is damaged.*{told}"):
        page(tmp_path, x, [[1, 2], [3, 4]])
