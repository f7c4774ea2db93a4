"""Making a probe of the tuning, or some members, blow up."""

from pdaf_py.cycling.ensemble import ModelEnsemble

CYCLE = 3
WARNING = "in 1 of 5 cycles, a probe run blew up, so the tuning skipped a step."


def spoil_a_probe(monkeypatch, here=True):
    _spoil(monkeypatch, "probes", [1] * here, 0, False)


def spoil_members(monkeypatch, members, leg=0, after=False):
    _spoil(monkeypatch, "members", members, leg, after)


def _spoil(monkeypatch, kind, runs, when, after):
    """Before a leg of `CYCLE`, or after it, the runs get a huge value in their first column."""
    advance = ModelEnsemble.advance

    def spoilt(self, cycle, stops, leg):
        due = runs if (cycle, leg) == (CYCLE, when) else []
        for run in [] if after else due:
            getattr(self, kind)[run, 0, [0, -1]] = 1e7
        blends = advance(self, cycle, stops, leg)
        for run in due if after else []:
            getattr(self, kind)[run, 0, [0, -1]] = 1e7
        return blends

    monkeypatch.setattr(ModelEnsemble, "advance", spoilt)
