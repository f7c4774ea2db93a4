"""`pdaf-py list`."""

import inspect
import tomllib
from typing import Any

from pdaf_drivers.commands.init import headline, templates
from pdaf_drivers.display import Display
from pdaf_drivers.modelling import installed_models
from pdaf_drivers.schema import keywords
from pdaf_drivers.settings import bundled_experiments
from pdaf_drivers.studies import STUDIES
from pdaf_py.filters import METHODS
from pdaf_py.filters.ensemble.base import EnsembleFilter
from pdaf_py.filters.learning.settings import Learning
from pdaf_py.parallel.comm import Comm
from pdaf_py.text import read_text


def show_all(world: Comm) -> None:
    display = Display(world.rank == 0)
    experiments = [
        (name, tomllib.loads(read_text(path))["description"])
        for name, path in bundled_experiments().items()
    ]
    display.table(["experiment", "what it is"], experiments, texts=2)
    models = {name: entry.load() for name, entry in installed_models().items()}
    for kind, known in (("model", models), ("method", METHODS)):
        rows = [(name, _headline(item), ", ".join(keywords(item))) for name, item in known.items()]
        display.table([kind, "what it is", "its keys"], rows, texts=3)
    display.say(f"Every method but none also takes: {', '.join(keywords(Learning))}.")
    further = EnsembleFilter.scope_keys + EnsembleFilter.across_keys
    display.say(f"Most ensemble filters also take: {', '.join(further)}.")
    studies = [(name, _headline(claims)) for name, claims in STUDIES.items()]
    display.table(["study", "what it is"], studies, texts=2)
    ways = [(name, headline(folder)) for name, folder in templates().items()]
    display.table(["template for init", "what it is"], ways, texts=2)


def _headline(item: Any) -> str:
    return (inspect.getdoc(item) or "").split("\n")[0]
