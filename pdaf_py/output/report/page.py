"""Filling a template. Every value is escaped, unless it is Markup."""

from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup, escape

from pdaf_py import __version__
from pdaf_py.output.folder import REPORT_MARK
from pdaf_py.output.report import words


def render(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters |= {
        "number": words.number,
        "amount": words.amount,
        "percent": words.percent,
        "change": words.change,
        "duration": words.duration,
        "lead_time": words.lead_time,
        "counted": words.counted,
        "clipped": words.clipped,
        "thousands": "{:,}".format,
        "with_code": _with_code,
    }
    return environment.get_template(template).render(
        asset=lambda name: Markup(_asset(name)),
        mark=Markup(REPORT_MARK),
        version=__version__,
        **values,
    )


def _asset(name: str) -> str:
    return (files("pdaf_py.output.report") / "assets" / name).read_text(encoding="utf-8")


def _with_code(text: str) -> Markup:
    """Sets what stands between backticks as code."""
    parts = text.split("`")
    if len(parts) % 2 == 0:
        return escape(text)
    code = Markup("<code>{}</code>")
    return Markup().join(code.format(part) if i % 2 else part for i, part in enumerate(parts))
