import base64
import html
import re
from dataclasses import dataclass, replace
from itertools import count
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from demogdb import analyses
from demogdb.analyses.declaration import Settings, option
from demogdb.analyses.headlines import Offer, Rank
from demogdb.common.result import Result
from demogdb.report import publish
from demogdb.report.shown import Shown
from demogdb.runs.roles import Role
from scripts.tidy.resightings import Rookery


class Page:
    """A written report, as a reader meets it."""

    def __init__(self, path):
        self.source = path.read_text(encoding="utf-8")
        self.text = self._plain(self.source.partition("<body>")[2])

    @staticmethod
    def _plain(source):
        spaced = re.sub(r"</(td|th|li|p|h\d|summary)>", " ", source)
        return " ".join(html.unescape(re.sub("<[^>]*>", "", spaced)).split())

    def part(self, tag, name):
        return self._plain(re.search(f'<{tag}[^>]* id="{name}">(.*?)</{tag}>', self.source, re.DOTALL)[1])

    @property
    def figures(self):
        """The words in each figure."""
        encoded = re.findall('src="data:image/svg[+]xml;base64,([^"]+)"', self.source)
        drawings = [ElementTree.fromstring(base64.b64decode(one)) for one in encoded]
        return [[text.text for text in drawing.findall(".//{*}text")] for drawing in drawings]


@dataclass(frozen=True)
class MadeUpSettings(Settings):
    sex: str | None = option(None, "Use only animals of this sex.")


@pytest.fixture
def shown(monkeypatch):
    """Makes a run of a made-up method, which offers its first estimate as `quantity`."""
    numbers, methods, load = count(1), {}, analyses.load
    monkeypatch.setattr(analyses, "load", lambda method: methods.get(method) or load(method))

    def make(quantity, *estimates, cautions=(), rank=Rank.GOOD, role=Role.SUGGESTED, stale=None, **about):
        span = dict(zip(("first_season", "season"), about.pop("span", ()), strict=False))

        def offers(result, _settings):
            return [Offer(quantity, result.estimates[0], quantity, rank, **span)] if quantity else []

        number = next(numbers)
        method = about.pop("method", f"method-{number}")
        methods[method] = replace(load("maturity"), settings=MadeUpSettings, offers=offers, labels={})
        tables, judged = about.pop("tables", {}), about.pop("judged", True)
        result = Result(list(estimates), tables, list(cautions), judged=judged)
        run = SimpleNamespace(number=number, method=method, population="p", settings=about, result=result)
        run.cautions = result.cautions
        return Shown(run, role, stale)

    return make


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(publish, "draw_all", lambda contents, png: {})


@pytest.fixture
def out(tmp_path):
    return tmp_path / "reports" / "rates.html"


@pytest.fixture
def page(out):
    return lambda: Page(out)


@pytest.fixture
def add_season(write):
    """By hand: with a share y of two-year-olds breeding and all by three, the mean age is 3 - y."""

    def add(db, season, breeding, population="p", file=None):
        rows = f"age,season,n,reproductive\n1,{season},10,0\n2,{season},10,{breeding}\n3,{season},10,10"
        db.import_file("age-table", write(rows, file or f"{season}.csv"), population)
        return db.estimate("first-birth", population)

    return add


@pytest.fixture
def rookery(db):
    """Simulated, with the given chance of seeing a breeder."""

    def fill(breeders_seen, population="p"):
        study = Rookery(recruits=30, seasons=8, breeds=(0.75, 0.35), seen=(breeders_seen, 0.3))
        letters = pd.DataFrame(map(list, study.simulate(np.random.default_rng(1))["ch"]))
        cells = letters.replace({"0": "", "B": "1", "N": "0"}).rename(columns=lambda n: str(2011 + n))
        db.import_file("histories", cells.assign(id=[f"F{n}" for n in cells.index]), population)

    return fill
