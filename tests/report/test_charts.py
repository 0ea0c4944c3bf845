import numpy as np
import pandas as pd
import pytest

import jrates
from jrates.report.axes import Axis
from jrates.report.bars import bars
from jrates.report.heatmap import heatmap
from tests.report.reading import IDS, SCRIPT, elements, marks, values, words

MINUS = "\N{MINUS SIGN}"


@pytest.mark.parametrize(
    ("axis", "ends", "expected"),
    [
        (Axis(), [-1.2e6, 2.9e6], [f"{MINUS}2m", f"{MINUS}1m", "0", "1m", "2m", "3m"]),
        (Axis(unit="%"), [0.011, 0.029], ["1.0%", "1.5%", "2.0%", "2.5%", "3.0%"]),
        (Axis(unit="bp"), [0.0081, 0.0119], [f"{n} bp" for n in range(80, 121, 10)]),
        (Axis(), [2021, 2024], ["2021", "2022", "2023", "2024"]),
        (Axis(scale="log"), [0.2, 900], ["0.1", "1", "10", "100", "1k"]),
        (Axis(scale="date"), [20089, 20400], ["Jan 2025", "Apr 2025", "Jul 2025", "Oct 2025"]),
    ],
)
def test_ticks_are_round(axis, ends, expected):
    assert [text for _, text in axis.over(np.array(ends), 250, 50).ticks] == expected


def test_points_lie_on_their_axes():
    frame = pd.DataFrame({"a": [1.0, 2.0, 4.0]}, [10, 100, 1000])
    figure = jrates.plot_lines(frame, log_x=True, markers=True)
    dots = marks(figure, "circle")
    ticks = {text.text: text.attrib for text in elements(figure, "text")}
    assert dots["a, 100: 2"]["cx"] == float(ticks["100"]["x"])
    assert dots["a, 1,000: 4"]["cy"] == pytest.approx(float(ticks["4.0"]["y"]) - 4)
    left, middle, right = (dot["cx"] for dot in dots.values())
    assert middle == pytest.approx((left + right) / 2, abs=0.1)


@pytest.mark.parametrize(
    ("index", "name"),
    [
        (pd.date_range("2025-01-01", periods=2, tz="Asia/Tokyo"), "2025-01-02"),
        (pd.date_range("2025-01-01", periods=2).date, "2025-01-02"),
        (["1Y", "2Y"], "2Y"),
    ],
)
def test_an_index_holds_dates_or_names(index, name):
    assert (
        values(jrates.plot_lines(pd.Series([1, 5], index, name="a")), "circle")[f"a, {name}"] == 5
    )


def test_what_is_not_a_number_leaves_a_gap():
    figure = jrates.plot_lines(pd.Series([1, 2, np.nan, 3, 4, np.inf, 5, -1]), log_y=True)
    (line,) = (p for p in elements(figure, "path") if p.get("class") == "line")
    assert line.get("d").count("M") == 2
    assert sorted(values(figure, "circle").values()) == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("column", [[0.0], [5.0, 5.0], [1e-300, 2e-300], [-1e200, 1e200]])
def test_flat_and_extreme_values_are_drawn(column):
    frame = pd.DataFrame({"a": column})
    for draw, tag in [(jrates.plot_lines, "circle"), (bars, "rect"), (heatmap, "rect")]:
        figure = draw(frame)
        places = [list(mark.values()) for mark in marks(figure, tag).values()]
        assert len(places) == len(column)
        assert 0 <= np.min(places) <= np.max(places) <= figure.width


def test_a_long_series_stays_small_and_keeps_its_spike():
    noise = np.random.default_rng(0).random(200_000)
    noise[123_456] = 10
    figure = jrates.plot_lines(pd.Series(noise))
    (line,) = (p for p in elements(figure, "path") if p.get("class") == "line")
    top = next(float(t.get("y")) - 4 for t in elements(figure, "text") if t.text == "10")
    assert min(map(float, line.get("d").split()[1::2])) == top
    assert len(figure.svg) < 50_000


def test_bars_are_proportional_and_share_a_base():
    up, down = marks(bars(pd.DataFrame({"a": [30.0, -10.0]}, ["x", "y"])), "rect").values()
    assert up["height"] == pytest.approx(3 * down["height"], abs=0.3)
    assert up["y"] + up["height"] == pytest.approx(down["y"], abs=0.11)


def test_among_crowded_bars_the_tallest_keeps_its_name():
    ladder = pd.DataFrame({"a": 1.0}, [f"Q{k}" for k in range(180)])
    ladder.loc["Q77"] = -9.0
    figure = bars(ladder)
    assert len(values(figure)) == 180
    assert "Q77" in words(figure)
    assert "Q78" not in words(figure)


def test_any_text_gives_well_formed_svg():
    names = pd.Index([*IDS, "\x00\ud800\uffff]]>"], object)
    frame = pd.DataFrame(1.0, names, names)
    for figure in (jrates.plot_lines(frame, SCRIPT), bars(frame, SCRIPT), heatmap(frame, SCRIPT)):
        assert SCRIPT in words(figure)
        assert not elements(figure, "script") + elements(figure, "img")


def test_saving(tmp_path):
    figure = jrates.plot_lines(pd.Series([-1.0, 1.0]))
    figure.save(tmp_path / "new" / "a.svg")
    assert (tmp_path / "new" / "a.svg").read_text("utf-8") == figure._repr_svg_()
    with pytest.raises(jrates.InputError, match=r"must end in \.svg"):
        figure.save(tmp_path / "a.png")


def test_nothing_to_plot():
    assert "Nothing to show" in words(jrates.plot_lines(pd.Series([np.nan])))
    with pytest.raises(jrates.InputError, match="no numeric column"):
        jrates.plot_lines(pd.DataFrame({"a": ["x"]}))
