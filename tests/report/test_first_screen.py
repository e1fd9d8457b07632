import pandas as pd

from demogdb.analyses.headlines import Offer
from demogdb.common.result import Estimate
from demogdb.report.contents import Contents, Section
from demogdb.report.headlines import Line, choose_lines
from demogdb.report.pictures import draw_all


def test_the_data_are_drawn_with_gaps_and_a_season_under_way_marked(db, out, page):
    # Twenty animals are marked each June and seen for three years. Nobody looked in 2013.
    rows = [
        (f"{born}-{n}", f"{year}-06-15")
        for born in range(2010, 2017)
        for n in range(20)
        for year in range(born, min(born + 3, 2017))
        if year != 2013
    ]
    db.import_file("sightings", pd.DataFrame([*rows, ("2016-0", "2017-01-10")], columns=["id", "date"]), "p")
    db.estimate("survival", "p")
    rows = {row.quantity: row for row in db.report(out).headlines}
    assert {"Animals seen each season", "New", "Known", "Not surveyed", "Unfinished"} <= set(
        page().figures[0]
    )
    assert "Not surveyed: 2013. Unfinished: 2017." in page().source
    assert (rows["adult_survival"].run, rows["lambda"].run) == (1, None) and "natality" not in rows
    assert "Cannot tell whether it is growing or declining" in page().part("article", "headlines-1")


def test_the_trajectory_is_the_first_figure(db, out, page):
    db.import_file("counts", pd.DataFrame({"season": range(2001, 2016), "count": range(300, 150, -10)}), "p")
    db.report(out, update=True)
    assert "Recent growth, 2005-2015" in page().figures[0]


def test_the_main_rate_is_drawn_over_time_and_lambda_beside_counted_growth(shown):
    runs = [
        shown("lambda", Estimate("x", 1.05, None, 1.04, 1.06)),
        shown("realized_growth", Estimate("x", 1)),
    ]
    seasons = pd.DataFrame({"season": [2001, 2002], "value": [0.9, 0.8], "lower": 0.7, "upper": 0.95})
    survival = Offer("adult_survival", Estimate("x", 0.85, verdict="sound"), "Of females", by_season=seasons)
    section = Section("p", [], [*choose_lines(runs), Line("p", survival, runs[0])], {})
    pictures = draw_all(Contents("", "", 1, False, [section], [], [], []), png=False)
    rate, growth = (picture.description for picture in pictures["overview", "p"])
    assert "from 0.8 at season 2002 to 0.9 at season 2001" in rate
    assert "from 1 at Whole study to 1.05 at From the rates" in growth
