"""The answers that PDAF itself gives."""

import netCDF4
import numpy as np
import pytest

from pdaf_py import analyse

CASES = """
eakf_boxcar_a eakf_gc_ab ensrf_boxcar_a ensrf_gc_a estkf_a estkf_ab etkf_a etkf_ab lestkf_boxcar_a
lestkf_boxcar_ab lestkf_boxcar_adaptive_global_a lestkf_boxcar_adaptive_local_a lestkf_gc_ab
letkf_boxcar_a letkf_boxcar_ab letkf_exp_a letkf_gc_a letkf_gc_cut_b lnetf_boxcar_a lnetf_gc_ab
netf_a netf_norot_b
"""


@pytest.mark.parametrize("name", CASES.split())
def test_the_answers_of_pdaf_are_reproduced(data, name):
    with netCDF4.Dataset(data / "pdaf-verification" / f"{name}.nc") as file:
        stored, settings = {key: np.array(v[:]) for key, v in file.variables.items()}, vars(file)
    forecast, expected = stored["forecast"], stored["analysis"]
    analysis = analyse(
        forecast.reshape(len(forecast), -1),
        forecast[:, stored["obs_y"].astype(int) - 1, stored["obs_x"].astype(int) - 1],
        stored["obs_value"],
        stored["obs_error_std"],
        settings["method"].lower(),
        column_coords=np.dstack(np.meshgrid(stored["x"], stored["y"])).reshape(-1, 2),
        obs_coords=np.column_stack([stored["obs_x"], stored["obs_y"]]),
        inflation=settings["forgetting_factor"] ** -0.5,
        adaptive_inflation=settings["adaptive_forgetting"],
        **{
            k: settings[k]
            for k in ("radius", "taper", "taper_scale")
            if settings.get(k, "none") != "none"
        },
    ).reshape(forecast.shape)
    if settings["compare"] == "mean_and_variance":  # PDAF rotated these at random
        analysis, expected = (np.array([x.mean(0), x.var(0, ddof=1)]) for x in (analysis, expected))
    assert np.abs(analysis - expected).max() < settings["tolerance"]
