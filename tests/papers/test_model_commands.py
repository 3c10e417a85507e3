import pytest

from tests.papers.digits import to_digits
from tests.support.programs import refused, run, run_json

METRO_SMALL = ["model", "ring-path", "--rings", 3, "--spans", 5, "--working", 2, "--span-km", 20]
DRDA = ["model", "drda", "--nodes", 8, "--mtbf-days", 60, "--mttr-days", 0.5]


def test_ring_path_gives_each_scheme():
    schemes = run_json(*METRO_SMALL)["schemes"]
    assert list(schemes) == ["sf", "sf-mn", "df-mn", "df-dt", "ra-mn"]
    assert schemes["df-dt"]["unavailability"] == to_digits("1.0245e-7")
    assert schemes["df-dt"]["cost"] == pytest.approx(19.6)


def test_options_override_a_scenario():
    report = run_json("model", "ring-path", "--scenario", "long-haul-large", "--rings", 2, "--separation", 6)
    assert report["schemes"]["df-dt"]["cost"] == pytest.approx((1 + 200 / 30) * 2 * 9 + 8 * 0.8 + 4)


def test_a_target_is_met_ring_by_ring_and_plotted(tmp_path):
    unlike = ["model", "ring-path", "--ring", "15,3,20", "--ring", "5,2,20", "--target"]
    assert run_json(*unlike, 0.99999, "--plot", tmp_path / "path.svg")["cheapest"]["rings"] == ["mn", "df"]
    assert "mixed, ring by ring" in (tmp_path / "path.svg").read_text()
    assert "No path reaches 0.99999999. The most available: df-mn" in run(*unlike, 0.99999999).stdout


def test_drda_gives_the_chain_a_simulation_and_a_plot(tmp_path):
    report = run_json(*DRDA, "--backup-capacity", 1, "--simulate-years", 500, "--plot", tmp_path / "drda.pdf")
    assert report["mttd_days"] == to_digits("38527")
    assert report["unavailability"] == to_digits("3.3107e-6")
    assert report["simulated"]["saturation"] == pytest.approx(report["saturation"], rel=0.2)
    assert (tmp_path / "drda.pdf").read_bytes().startswith(b"%PDF")


def test_drda_says_when_four_failures_are_too_few():
    result = run(*DRDA[:-1], 30)
    assert "Mean time to disconnection" in result.stdout
    assert "optimistic" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (METRO_SMALL[:6], "missing --working, --span-km"),
        ([*METRO_SMALL, "--separation", 6], "at least 8 spans"),
        ([*METRO_SMALL, "--ring", "5,2,20"], "leave out --rings"),
        (["model", "ring-path", "--ring", "5;2"], "such as 15,6,20"),
        (["model", "ring-path", "--scenario", "metro"], "did you mean"),
        ([*DRDA, "--seed", 1], "only with --simulate-years"),
        ([*DRDA, "--target", 99.999], "write 0.99999"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    assert message in refused(*arguments)
