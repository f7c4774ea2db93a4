"""The manual's examples run, its links lead somewhere, and it names every key and option."""

import json
import re
from pathlib import Path

import click
import pytest

import pdaf_py
from pdaf_drivers import schema
from pdaf_drivers.cli import cli
from pdaf_drivers.modelling import installed_models
from pdaf_drivers.studies import STUDIES
from pdaf_py.filters import METHODS
from pdaf_py.filters.ensemble.across import AcrossCycles
from pdaf_py.filters.learning.settings import Learning
from pdaf_py.observations.sets import Fate

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def example(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)[0]


def test_the_analysis_example_draws_the_members_to_the_observations():
    names = {}
    exec(example("docs/analyse.md", "python"), names)
    assert names["analysis"][:, names["seen"], 0].std(axis=0, ddof=1) == pytest.approx(0.1, rel=0.1)


def test_the_experiment_example_has_skill(pdaf):
    Path("ring.toml").write_text(example("docs/experiments.md", "toml"))
    pdaf("run", "ring.toml")
    rmse = json.loads(Path("results/ring/summary.json").read_text())["rmse"]["x"]
    assert 0.2 < rmse["analysis"] < 1 < rmse["free"]


def test_the_model_example_runs_once_it_is_registered(pdaf, tmp_path, monkeypatch):
    info = tmp_path / "site" / "my_package-1.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: my_package\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[pdaf_py.models]\nrod = my_package:rod\n")
    (info.parent / "my_package.py").write_text(example("docs/models.md", "python"))
    monkeypatch.syspath_prepend(info.parent)
    changes = ["model={name='rod'}", "observations={heat={error_std=0.1}}", "interval=5"]
    pdaf("run", "lorenz96", set=[*changes, "cycles=20", "burn_in=5", "ensemble.members=40"])
    rmse = json.loads(Path("results/lorenz96/summary.json").read_text())["rmse"]["heat"]
    assert 0.03 < rmse["analysis"] < 0.1 < rmse["forecast"] < rmse["free"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_link_leads_to_a_page_and_a_heading(page):
    for name, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.is_file()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            words = (re.sub(r"[^\w -]", "", title.lower()) for title in headings)  # as on GitHub
            assert anchor in [title.replace(" ", "-") for title in words]


def test_each_public_name_key_option_and_fate_is_in_the_manual():
    names = {*pdaf_py.__all__, *METHODS, *cli.commands, *(fate.name.lower() for fate in Fate)}
    names |= {*STUDIES, *(path.stem for path in ROOT.glob("drivers/*/experiments/*.toml"))}
    tables = schema.SetSettings, schema.OrbitSettings, schema.SpinUpSettings, schema.OutputSettings
    tables += schema.ScopeSettings, schema.PieceSettings, schema.ForecastSettings
    for table in (schema.Settings, schema.DriverSettings, *tables):
        names |= set(table.model_fields)
    models = [entry.load() for entry in installed_models().values()]
    for function in (pdaf_py.analyse, *METHODS.values(), Learning, AcrossCycles, *models):
        names |= set(schema.keywords(function))
    for command in cli.commands.values():
        names |= {option.opts[0] for option in command.params if isinstance(option, click.Option)}
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    code = " ".join(re.findall(r"(?<!`)`([^`\n]+)`(?!`)", manual))
    assert not names - set(re.findall(r"[\w-]+", code))
