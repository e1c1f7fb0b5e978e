"""A made-up advice, in which no two figures are alike, reaches the right places on the page."""

import html
import re
from datetime import UTC, datetime

import pytest
from matplotlib import dates

import emulator
from emulator.commands.advise import _show
from emulator.quantities import delay_text
from emulator.reporting.pages import advice_page
from emulator.reporting.plots import advice as plots
from emulator.reporting.text import advice_tables

PLAIN, CODED = "uncoded", "clcd-stream"


def scheme(sent, saving, p95_s, needed, capacity, is_overloaded=False):
    return {
        "bytes_sent": sent // 10,
        "all_bytes_sent": sent,
        "saving": saving,
        "hit_ratio": 0.45,
        "byte_hit_ratio": 0.35 + saving,
        "latency_mean_s": p95_s / 4,
        "latency_p95_s": p95_s,
        "needed_bits_per_s": needed,
        "max_requests_per_s": capacity,
        "overloaded": is_overloaded,
    }


def option(step, name, scheme_name, figures, p95_on_needed_link_s):
    own = {"step": step, "name": name, "scheme": scheme_name, "advised": step == "coding"}
    own |= {"latency_p95_on_needed_link_s": p95_on_needed_link_s, "to_deploy": f"parts for {step}"}
    return figures | own


def wait(wait_s, plain_saving, saving, interval):
    own = {"wait_s": wait_s, "plain_saving": plain_saving, "saving_from_coding_ci95": interval}
    return scheme(1000, saving, wait_s + 2, None, None) | own


def size(cache_bytes, *savings):
    keys = ("cache_bytes", "lru_saving", "plain_saving", "saving")
    return dict(zip(keys, (cache_bytes, *savings), strict=True))


RUN = {"clients": 4, "group_size": 4, "files": 9, "cache_files": 1, "file_bytes": 9000}
RUN |= {"arrivals": "trace", "window_s": 5, "sizes_differ": True, "named_content": True}
RUN |= {"independent_rounds": False, "independent_replications": False}
RUN |= {"plan_applies": False, "tables": "csv", "cache_bytes": 8000, "link_bits_per_s": 1e6}
SCHEMES = {
    "lru": scheme(5_000_000, 0, 40, 9e5, 11, is_overloaded=True),
    PLAIN: scheme(3_400_000, 0.3, 6, 0, 17),
    CODED: scheme(1_800_000, 0.6, 7, None, None),
}
RUN |= {"speedup": 1, "link_delay_s": 0.02}
START = datetime(2026, 3, 5, 17, tzinfo=UTC)
ADVICE = {
    "verdict": "The <b>verdict</b>.",
    "explanation": ["A reason."],
    "warnings": ["A <i>doubt</i>."],
    "assumptions": ["An assumption."],
    "notes": ["A note."],
    "recommended": CODED,
    "options": [
        option("today", "today's LRU", "lru", SCHEMES["lru"], 11),
        option("caching", "better caching", PLAIN, scheme(1, 0.1, 0.8, 7e5, 1), 12),
        option("sharing", "sharing repeats", PLAIN, SCHEMES[PLAIN], 13),
        option("coding", "coding", CODED, SCHEMES[CODED], None),
    ],
    "best_unmerged": "lru",
    "best_plain": PLAIN,
    "best_coded": CODED,
    "saving_from_caching": 0.1,
    "saving_from_caching_ci95": [0.09, 0.11],
    "saving_from_sharing": 0.2,
    "saving_from_sharing_ci95": [0.18, 0.22],
    "saving_from_coding": 0.3,
    "saving_from_coding_ci95": [0.27, 0.33],
    "logged_bytes": 10**6,
    "uncacheable_bytes": 10**5,
    "logged_byte_hit_ratio": 0.4,
    "sample": {"all_logged_bytes": 8 * 10**6, "all_uncacheable_bytes": 2 * 10**6},
    "requests_per_s": 12,
    "mean_requests_per_s": 3,
    "wait_limit_s": 10,
    "schemes": SCHEMES,
    "waits": [wait(1, 0.15, 0.2, [-0.01, 0.11]), wait(5, 0.3, 0.6, [0.27, 0.33])],
    "cache_sizes": [
        size(4000, -0.2, 0.1, 0.35),
        size(8000, 0, 0.3, 0.6),
        size(16e3, 0.2, 0.7, None),
    ],
    "plain_cache_bytes_to_match": 12_000,
    "link_use": {
        "start_s": START.timestamp(),
        "is_dated": True,
        "period_s": 3600,
        "today_bits_per_s": [9e5, 5e5],
        "advised_bits_per_s": [4e5, 1e5],
    },
    "run": RUN,
}


def rows_of(table):
    return [" | ".join(row) for row in (table.columns, *table.rows)]


def test_the_table_of_options():
    table = advice_tables.options_table(ADVICE)
    assert rows_of(table) == [
        "option | saving | sent | mean delay | p95 delay | link needed",
        "Today's LRU | 0.0% | 5 MB | 10 s | OVERLOADED | 900 kbit/s",
        "Better caching | 10.0% | 1 byte | 200 ms | 800 ms | 700 kbit/s",
        "Sharing repeats | 30.0% | 3.4 MB | 1.5 s | 6 s | any",
        "Coding | 60.0% | 1.8 MB | 1.8 s | 7 s | –",
    ]
    assert "your link of 1 Mbit/s" in table.caption
    assert "95% of the misses within 10 s" in table.caption


@pytest.mark.parametrize(
    ("seconds", "text"),
    [
        *[(0, "0 s"), (0.0000123, "12 µs"), (0.0637, "64 ms"), (0.0996, "100 ms")],
        *[(0.2634, "263 ms"), (0.9996, "1 s"), (5.28, "5.3 s"), (29.16, "29 s"), (119, "119 s")],
        *[(130, "2 min"), (690.5, "12 min"), (21_610, "6 h"), (4e5, "4 days 15 h")],
    ],
)
def test_a_delay_is_written_as_people_write_it(seconds, text):
    assert delay_text(seconds) == text


def test_the_table_of_delays_on_the_links_that_are_needed():
    table = advice_tables.details(ADVICE)[2]
    assert rows_of(table)[1:3] == [
        "Today's LRU | 900 kbit/s | 11 s",
        "Better caching | 700 kbit/s | 12 s",
    ]
    assert "within 10 s" in table.caption


@pytest.mark.parametrize(
    ("requests", "seconds", "words"),
    [
        (900, 29.2, "takes 8 GB, which the saving repays in 29 s."),
        (900, None, "takes 8 GB, which the saving repays in 900 requests."),
        (None, None, "takes 8 GB, which is never repaid."),
    ],
)
def test_the_cost_of_loading_stands_beside_its_option(capsys, requests, seconds, words):
    loading = {"loading_repaid_requests": requests, "loading_repaid_s": seconds}
    options = [*ADVICE["options"][:3], ADVICE["options"][3] | loading | {"loading_bytes": 8e9}]
    _show(ADVICE | {"options": options})
    said = f"parts for coding. Loading the caches {words}"
    assert said in capsys.readouterr().out
    assert said in emulator.Advice(ADVICE | {"options": options})._repr_html_()


def test_the_table_of_schemes():
    assert rows_of(advice_tables.details(ADVICE)[0]) == [
        "scheme | sent | saving | p95 | link needed | capacity",
        "lru | 5 MB | 0.0% | OVERLOADED | 900 kbit/s | 11.0/s",
        "uncoded | 3.4 MB | 30.0% | 6 s | any | 17.0/s",
        "clcd-stream | 1.8 MB | 60.0% | 7 s | – | –",
    ]


@pytest.mark.parametrize(
    "words", ["misses to start within 10 s", "at 12.0 a second", "from the sample"]
)
def test_the_caption_of_the_schemes(words):
    assert words in advice_tables.details(ADVICE)[0].caption


def test_the_table_of_steps():
    assert rows_of(advice_tables.details(ADVICE)[1])[1:] == [
        "better caching (lru, no wait) | 10.0 | 9.0 to 11.0",
        "sharing repeats (uncoded) | 20.0 | 18.0 to 22.0",
        "coding (clcd-stream) | 30.0 | 27.0 to 33.0",
    ]


def test_the_table_of_cache_sizes():
    assert rows_of(advice_tables.details(ADVICE)[3]) == [
        "each cache | LRU | sharing repeats | coding",
        "4 kB | -20.0% | 10.0% | 35.0%",
        "8 kB | 0.0% | 30.0% | 60.0%",
        "16 kB | 20.0% | 70.0% | –",
    ]


def test_the_table_of_waits():
    assert rows_of(advice_tables.details(ADVICE)[4]) == [
        "wait | sharing repeats | coding | coding adds | coded p95",
        "1 s | 15.0% | 20.0% | -1.0 to 11.0 | 3 s",
        "5 s | 30.0% | 60.0% | 27.0 to 33.0 | 7 s",
    ]


@pytest.mark.parametrize(
    ("to_match", "words"),
    [
        (12_000, "50% more disk: to match it, sharing repeats needs caches of 12 kB in place of 8"),
        (8100, "worth no disk"),
        (None, "even caches of 16 kB do not match"),
    ],
)
def test_what_coding_is_worth_in_disk(to_match, words):
    assert words in advice_tables.worth_in_disk(ADVICE | {"plain_cache_bytes_to_match": to_match})


def test_the_match_is_of_all_the_lines_where_a_sample_has_run():
    assert advice_tables.log_comparison_text(ADVICE) == (
        "The measured lines of the log add up to 8 MB, of which 6 MB (75.0%) can be cached. The "
        "emulated LRU caches serve 35.0% of all those bytes, and the log says that its own cache "
        "served 40.0%."
    )


def texts(labels):
    return [label.get_text() for label in labels]


def curves(axes):
    return {line.get_label(): list(line.get_ydata()) for line in axes.lines}


def test_the_bars_show_each_option_s_saving_delay_and_link():
    panels = plots.plot_options(ADVICE).axes
    widths = [[bar.get_width() for bar in axes.patches] for axes in panels]
    assert widths == [[0, 0.1, 0.3, 0.6], [10, 0.2, 1.5, 1.75], [9e5, 7e5, 0, 0]]
    assert [texts(axes.texts)[1] for axes in panels] == ["10%", "200 ms", "700 kbit/s"]
    colours = [bar.get_facecolor() for bar in panels[0].patches]
    assert colours[0] == colours[1] == colours[2] != colours[3]


def test_the_link_s_use_stands_at_the_log_s_own_hours():
    (axes,) = plots.plot_link_use(ADVICE).axes
    steps = {patch.get_label(): patch.get_data() for patch in axes.patches}
    assert {name: list(data.values) for name, data in steps.items()} == {
        "Today's LRU": [9e5, 5e5],
        "Coding": [4e5, 1e5],
    }
    assert [dates.num2date(edge).hour for edge in steps["Coding"].edges + 1e-8] == [17, 18, 19]
    assert curves(axes) == {"Your link": [1e6, 1e6]}


def test_the_curves_show_the_savings_at_each_size():
    (axes,) = plots.plot_cache_sizes(ADVICE).axes
    assert curves(axes) == {
        "LRU": [-0.2, 0, 0.2],
        "Sharing repeats": [0.1, 0.3, 0.7],
        "Coding": pytest.approx([0.35, 0.6, float("nan")], nan_ok=True),
    }
    assert texts(axes.get_xticklabels()) == ["4 kB", "8 kB\n(yours)", "16 kB"]


def test_the_curves_show_both_savings_at_each_wait():
    (axes,) = plots.plot_waiting(ADVICE).axes
    assert curves(axes) == {"Coding": [0.2, 0.6], "Sharing repeats": [0.15, 0.3]}
    assert texts(axes.texts) == ["20%", "15%", "60%", "30%"]
    assert texts(axes.get_xticklabels()) == ["1 s", "5 s\n(yours)"]


def test_the_page_leads_with_the_decision_and_folds_the_rest_away(tmp_path):
    advice_page.write(tmp_path, "name", ADVICE, "seed = 1")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<b>" not in page
    assert "<i>" not in page
    shown, _, folded = html.unescape(page).partition("<details>")
    order = ["The <b>verdict", "A <i>doubt", "<table", "Coding <strong>(advised)", "A reason."]
    order += ["<figure", "When the link is busy", "How big a cache?", "How long a wait?"]
    places = [shown.index(words) for words in order]
    assert places == sorted(places)
    assert shown.count("<table") == 1
    assert re.search("An assumption.*A note.*capacity", folded, re.DOTALL)


def test_the_terminal_shows_the_decision_and_no_more(capsys):
    _show(ADVICE)
    out = capsys.readouterr().out
    assert out.startswith("The <b>verdict</b>.\nWarning: A <i>doubt</i>.\n")
    assert re.search(r"Coding \* +60.0% +1.8 MB +1.8 s", out)
    assert "Sharing repeats: deploy parts for sharing." in out
    assert "A reason." in out
    assert len(out.splitlines()) <= 17


def test_a_notebook_shows_the_first_screen():
    shown = html.unescape(emulator.Advice(ADVICE)._repr_html_())
    assert re.search("The <b>verdict.*A <i>doubt.*parts for coding.*<figure", shown, re.DOTALL)
    assert "An assumption" not in shown


def test_the_result_has_its_tables_and_figures():
    advice = emulator.Advice(ADVICE)
    assert advice.options.loc["caching", "saving"] == 0.1
    assert advice.schemes.loc[CODED, "latency_p95_s"] == 7
    assert advice.cache_sizes["plain_saving"].tolist() == [0.1, 0.3, 0.7]
    assert advice.waits["wait_s"].tolist() == [1, 5]
    assert list(advice.figures) == ["saving", "link-use", "cache-sizes", "waiting"]


def test_a_figure_shows_itself_without_pyplot():
    figure = emulator.plan(clients=3, cache=2, files=9, zipf=1).plot()
    assert figure._repr_png_().startswith(b"\x89PNG")
