"""The model `ionosphere`, running free, against real measurements and empirical models."""

from pdaf_drivers.studies.claims import Claim, Runner
from pdaf_drivers.studies.ionosphere import climate, inputs, orbits, radar, storm, tec
from pdaf_py.observations.readers import read_observations


def ionosphere_validation(quick: bool, run: Runner) -> list[Claim]:
    """The upper atmosphere without assimilation, against satellites, TEC maps and a radar."""
    # All that needs no run comes first, so that a missing or damaged file is known at once.
    files = {name: run.find(name, source) for name, source in inputs.SOURCES.items()}
    tables = run.checked(lambda: {name: read_observations(files[name]) for name in inputs.OBSERVED})
    peaks = run.checked(lambda: radar.daytime_peaks(tables[inputs.RADAR], files[inputs.RADAR]))
    maps = run.checked(
        lambda: {day: tec.observed(day, tables[n], files[n]) for day, n in inputs.TEC.items()}
    )

    # Ranks take cases in turn. In this order two of them get about as much work.
    days, fluxes = list(inputs.TEC), climate.FLUXES
    results = run(
        {
            "orbits": orbits.case(quick),
            **{day: tec.case(day, quick) for day in days},
            **{flux: climate.case(flux, quick) for flux in fluxes},
            "storm": storm.case(quick),
            "radar": radar.case(quick),
        }
    )
    indices = files[inputs.INDICES]
    return [
        *climate.claims({flux: results[flux] for flux in fluxes}),
        *orbits.claims(results["orbits"], tables, indices),
        *tec.claims({day: results[day] for day in days}, maps, indices),
        *radar.claims(results["radar"], peaks),
        *storm.claims(results["storm"]),
    ]
