"""Making one probe of the tuning blow up."""

from pdaf_py.cycling.ensemble import ModelEnsemble

CYCLE = 3
WARNING = "in 1 of 5 cycles, a probe run blew up, so the tuning skipped a step."


def spoil_a_probe(monkeypatch, here=True):
    """Before the forecast of `CYCLE`, the second probe gets a huge value in its first column."""
    advance = ModelEnsemble.advance

    def spoilt(self, cycle, start, end, leg):
        if here and (cycle, leg) == (CYCLE, 0):
            self.probes[1, 0, 0] = 1e7
        advance(self, cycle, start, end, leg)

    monkeypatch.setattr(ModelEnsemble, "advance", spoilt)
