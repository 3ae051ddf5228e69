"""The parts of a report, and the HTML page that holds them.

Every string passes through `escape`, or reaches the script as JSON and is set as text there, so no
name can become markup. The page's security policy forbids any other script and any request.
"""

from __future__ import annotations

import base64
import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, timezone
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any, NamedTuple

from .. import __version__
from ..core.records import Level
from .tables import Stretch
from .words import clock, counted, duration

SCRIPTS = ("plot.js", "map.js", "chart.js", "page.js")
LEVEL_CLASSES = {Level.OK: "good", Level.WARN: "warn", Level.ERROR: "bad"}
MOMENTS_OF_A_KIND = 12
UNFOLDED_WARNINGS = 4

Plot = dict[str, Any]


class Judgement(NamedTuple):
    """The verdict in plain words."""

    level: Level
    headline: str
    details: Sequence[str]


class Problem(NamedTuple):
    """Something wrong with the input. It lasts if it still held at the end."""

    level: Level
    lasts: bool
    message: str
    remedy: str
    when: str


class Figure(NamedTuple):
    """A headline number."""

    label: str
    value: str
    note: str = ""


class Facts(NamedTuple):
    """What went into a run, and what its stages held at the end."""

    inputs: Mapping[str, object]
    settings: Mapping[str, object]
    status: Mapping[str, object]


class Moment(NamedTuple):
    """A place in the log that is worth a look. Of each kind, the weightiest are listed."""

    start: float
    end: float
    kind: str
    text: str
    weight: float


class Page:
    """Collects sections from top to bottom, and writes them as one file."""

    def __init__(self, title: str, stretch: Stretch) -> None:
        self._title, self._stretch = title, stretch
        self._sections: list[str] = []
        self._plots: list[Plot] = []

    def add_verdict(self, judgement: Judgement, problems: Sequence[Problem]) -> None:
        """The verdict, with each input problem and its remedy. Many that passed are folded."""
        minor = [p for p in problems if not p.lasts and p.level < Level.ERROR]
        summary = _tag("summary", f"{counted(len(minor), 'warning')} came and went")
        shown = " open" if len(minor) <= UNFOLDED_WARNINGS else ""
        self._sections.append(
            f'<section id="verdict" class="{LEVEL_CLASSES[judgement.level]}">'
            + _tag("h2", judgement.headline)
            + _problem_list([p for p in problems if p not in minor])
            + _tag("p", " ".join(judgement.details))
            + (f"<details{shown}>{summary}{_problem_list(minor)}</details>" if minor else "")
            + "</section>"
        )

    def add_figures(self, figures: Iterable[Figure]) -> None:
        """A row of headline numbers."""
        tiles = "".join(
            f"<div>{_tag('dt', f.label)}{_tag('dd', f.value)}{_tag('dd', f.note, 'note')}</div>"
            for f in figures
        )
        self._sections.append(f'<dl id="figures">{tiles}</dl>')

    def add_comparison(
        self, title: str, lead: str, maps: Sequence[Plot], charts: Sequence[Plot]
    ) -> None:
        """Small maps side by side, above their charts."""
        self._sections.append(
            f'<section id="compare">{_tag("h2", title)}{_tag("p", lead, "lead")}'
            f'<div class="side-by-side">{self._figures(maps)}</div>{self._figures(charts)}'
            "</section>"
        )

    def add_explorer(self, lead: str, plan: Plot, charts: Sequence[Plot]) -> None:
        """A map that stays in view beside the charts."""
        self._sections.append(
            f'<section id="explore"><h2>What happened</h2>{_tag("p", lead, "lead")}'
            f'<div class="explorer"><div class="plan">{self._figures([plan])}</div>'
            f"<div>{self._figures(charts)}</div></div></section>"
        )

    def add_stress(
        self,
        findings: Sequence[str],
        lead: str,
        charts: Sequence[Plot],
        head: Sequence[str],
        rows: Sequence[Sequence[str]],
    ) -> None:
        """Sentences and a chart, beside a table."""
        items = "".join(_tag("li", finding) for finding in findings)
        self._sections.append(
            f'<section id="stress"><h2>When the sensors fail</h2>{_tag("p", lead, "lead")}'
            f'<div class="explorer"><div><ul>{items}</ul>{self._figures(charts)}</div>'
            f"<div>{_table(head, rows)}</div></div></section>"
        )

    def add_moments(self, moments: Sequence[Moment]) -> None:
        """A list of places to look at. A click on one zooms the map and the charts to it."""
        listed: list[Moment] = []
        for kind in {moment.kind for moment in moments}:
            alike = sorted((m for m in moments if m.kind == kind), key=lambda m: -m.weight)
            listed += alike[:MOMENTS_OF_A_KIND]
        start, rows = self._stretch.start, ""
        for m in sorted(listed):
            rows += (
                f'<tr><td><button data-from="{m.start - start:.3f}" data-to="{m.end - start:.3f}">'
                f"{clock(m.start - start)}</button></td>"
                f'<td class="short">{duration(m.end - m.start) if m.end > m.start else ""}</td>'
                f'<td class="{escape(m.kind)}">{escape(m.text)}</td></tr>'
            )
        lead = "Click a time to zoom in on it."
        if len(listed) < len(moments):
            lead += f" These are the {MOMENTS_OF_A_KIND} largest of each kind."
        if rows:
            self._sections.append(
                f'<section id="moments"><h2>Where to look</h2>{_tag("p", lead, "lead")}'
                f"<table>{_row('th', ('Time', 'For', 'What'))}{rows}</table></section>"
            )

    def add_table(self, title: str, head: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        """A table of text, if it has rows."""
        if rows:
            self._sections.append(f"<section>{_tag('h2', title)}{_table(head, rows)}</section>")

    def add_facts(self, facts: Facts) -> None:
        """The inputs and settings in full, and the stages' state rounded and folded away."""
        status = {k: f"{v:.5g}" if isinstance(v, float) else v for k, v in facts.status.items()}
        self._sections.append(
            f'<section id="facts"><h2>About this run</h2>{_terms(facts.inputs)}'
            f"{_terms(facts.settings, 'columns')}<details><summary>The state at the end</summary>"
            f"{_terms(status, 'columns')}</details></section>"
        )

    def write(self, folder: Path) -> Path:
        """Write report.html into the folder."""
        assets = files(__package__) / "assets"
        script = "\n".join((assets / name).read_text("utf-8") for name in SCRIPTS)
        span_s = max(self._stretch.end - self._stretch.start, 1e-3)
        data = {"start": self._stretch.start, "span": span_s, "plots": self._plots}
        text = Template((assets / "page.html").read_text("utf-8")).substitute(
            title=escape(self._title),
            subtitle=escape(self._subtitle()),
            version=__version__,
            style=(assets / "page.css").read_text("utf-8"),
            sections="\n".join(self._sections),
            data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
            script=script,
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        )
        path = folder / "report.html"
        path.write_bytes(text.encode("utf-8", errors="replace"))
        return path

    def _subtitle(self) -> str:
        span = duration(self._stretch.end - self._stretch.start)
        if not 1e8 < self._stretch.start < 1e10:  # simulated time, or time since power-on
            return span
        start = datetime.fromtimestamp(self._stretch.start, timezone.utc)
        return f"{span} from {start:%Y-%m-%d %H:%M:%S} UTC"

    def _figures(self, plots: Sequence[Plot]) -> str:
        first = len(self._plots)
        self._plots += plots
        return "".join(f'<figure data-plot="{first + i}"></figure>' for i in range(len(plots)))


def _problem_list(problems: Sequence[Problem]) -> str:
    items = "".join(
        f'<li class="{LEVEL_CLASSES[p.level] if p.lasts else "past"}">{escape(p.message)} '
        + _tag("span", p.when and f"({p.when})", "when")
        + _tag("p", p.remedy, "remedy")
        + "</li>"
        for p in problems
    )
    return items and f'<ul class="problems">{items}</ul>'


def _terms(values: Mapping[str, object], css_class: str = "") -> str:
    """A list is written as in YAML, and an empty value is left out."""
    texts = {k: str(list(v) if isinstance(v, tuple) else v) for k, v in values.items() if v != ""}
    items = "".join(f"<div>{_tag('dt', k)}{_tag('dd', text)}</div>" for k, text in texts.items())
    return items and f'<dl class="{css_class}">{items}</dl>'


def _tag(name: str, text: str, css_class: str = "") -> str:
    attribute = f' class="{css_class}"' if css_class else ""
    return f"<{name}{attribute}>{escape(text)}</{name}>" if text else ""


def _table(head: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    body = "".join(_row("td", row) for row in rows)
    return body and f"<table>{_row('th', head)}{body}</table>"


def _row(cell: str, texts: Iterable[str]) -> str:
    return "<tr>" + "".join(f"<{cell}>{escape(text)}</{cell}>" for text in texts) + "</tr>"
