"""Designs judged from outside: by real agents and the cross-connect tracer, and by `serve`."""

import random
from functools import cache

import networkx as nx
import pytest

from sparelight.formats import load_network, write_network
from sparelight.planning import design
from sparelight_controller.core.controller import Controller
from sparelight_controller.model.plan import Blocked
from tests.support.bench import Bench
from tests.support.networks import network, random_network
from tests.support.servers import serve

SCHEMES = ["ring", "p-cycle", "span", "dedicated", "shared"]


@cache
def nobel(scheme, **options):
    quick = {"gap": 0.15} if scheme == "ring" else {}
    return design("sndlib/nobel-us", scheme, **quick, **options)


def assert_survives(result):
    """Every channel of every protected demand still arrives while each span in turn is cut."""
    bench = Bench(result.network)
    protected = [demand for demand in result.network.demands if demand.id not in result.unprotected]
    assert {demand.protection for demand in protected} <= {result.scheme}
    for span in result.network.spans:
        bench.fail(span.id, kind="span")
        tracer = bench.tracer
        assert [bench.carried(d.id, tracer) for d in protected] == [d.channels for d in protected], span.id
        assert tracer.misconnections() == []
        bench.repair(span.id, kind="span")


def predictions_on_loading(net):
    controller = Controller(net)
    assert not any(isinstance(controller.connect(demand, 0), Blocked) for demand in net.demands)
    return {id: controller.predict(c) for id, c in controller.connections.items()}


@pytest.mark.parametrize("scheme", SCHEMES)
def test_nobel_us_survives_every_cut(scheme):
    result = nobel(scheme, trim=True)
    offered = load_network("sndlib/nobel-us", demands=True).demands
    wanted = {(d.id, d.source, d.target, d.channels) for d in offered}
    assert {(d.id, d.source, d.target, d.channels) for d in result.network.demands} == wanted
    assert result.unprotected == ()
    assert all(len(ring.spans) <= 16 for ring in result.network.rings)
    assert_survives(result)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("seed", range(6))
def test_odd_networks_survive_every_cut(scheme, seed):
    """Bridges, parallel spans, SRLGs, failing nodes and spans that are too narrow."""
    draws = random.Random(seed)
    net = random_network(draws, 6, 2 + seed, srlgs=seed % 3, failing_nodes=seed % 2, channels=2)
    ends = [draws.sample("ABCDEF", 2) for _ in range(7)]
    net = net.replace(demands=[{"source": a, "target": b, "channels": draws.randint(1, 4)} for a, b in ends])
    if scheme in ("dedicated", "shared"):
        net = net.replace(conversion="none" if seed > 3 else "full")
        result = design(net, scheme, margin=5, wavelengths=4)
    else:
        result = design(net, scheme, module=1 + seed % 3, joint=seed > 2, gap=0.05)

    def without(span):
        graph = nx.MultiGraph((s.a, s.b) for s in net.spans if s is not span)
        graph.add_nodes_from("ABCDEF")
        return graph

    bridges = [span for span in net.spans if not nx.is_connected(without(span))]
    cut_off = [
        d.id
        for d in net.named_demands()
        if any(not nx.has_path(without(s), d.source, d.target) for s in bridges)
    ]
    assert (result.bridges, result.unprotected) == (tuple(span.id for span in bridges), tuple(cut_off))
    assert_survives(result)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_design_with_no_time_at_all_is_still_sound(scheme):
    options = {"margin": 10} if scheme in ("dedicated", "shared") else {}
    result = design("sndlib/polska", scheme, time_limit_s=1e-9, **options)
    assert result.timed_out
    assert result.gap is None or result.gap > 0.3
    assert_survives(result)


def test_span_restoration_keeps_to_the_networks_limits():
    """AB's cheapest way round has three spans, one too many."""
    demands = [{"source": "A", "target": "B", "channels": 3}]
    far = {"length_km": 900}
    net = network("AB BC CD DA AE EB", AE=far, EB=far, demands=demands, span_restoration={"max_hops": 2})
    result = design(net, "span")
    assert {s.id: s.spare_channels for s in result.network.spans if s.spare_channels} == {"AE": 3, "EB": 3}
    assert_survives(result)


@pytest.mark.parametrize("scheme", ["dedicated", "shared"])
@pytest.mark.parametrize(("margin", "wavelengths"), [(1, 4), (1.2, 8), (10, 16)])
def test_acpro_keeps_every_connection_within_the_margin(scheme, margin, wavelengths, tmp_path):
    mcad = nobel(scheme, wavelengths=wavelengths)
    result = nobel(scheme, wavelengths=wavelengths, margin=margin, trim=True)
    write_network(result.network, tmp_path / "design.yaml")
    before = predictions_on_loading(mcad.network)
    after = predictions_on_loading(load_network(tmp_path / "design.yaml"))
    assert after == result.unavailability
    assert before == result.fibres.mcad_unavailability
    assert all(after[id] <= margin * before[id] * (1 + 1e-7) for id in before)
    fibres = sum(span.channels // wavelengths for span in result.network.spans)
    assert fibres == result.fibres.final.fibres <= mcad.fibres.final.fibres
    if margin > 1:
        assert fibres < mcad.fibres.final.fibres
        assert any(after[id] > before[id] for id in before)


def test_a_shared_design_loads_in_serve_with_the_predictions_it_reported(tmp_path):
    result = nobel("shared", wavelengths=8, margin=1.2, trim=True)
    write_network(result.network, tmp_path / "design.yaml")
    with serve(tmp_path / "design.yaml", tmp_path) as served:
        views = served.items("/v1/connections")
    assert {view["state"] for view in views} == {"up"}
    assert {view["id"]: view["predicted_unavailability"] for view in views} == pytest.approx(
        result.unavailability
    )


def test_sharing_saves_channels_and_costs_availability():
    dedicated, shared = (nobel(scheme, trim=True).fibres.final for scheme in ("dedicated", "shared"))
    assert shared.channels < 0.8 * dedicated.channels
    assert shared.mean_unavailability > 2 * dedicated.mean_unavailability


def test_growth_fills_protection_first_then_goes_unprotected_then_is_rejected():
    """AB has 6 channels, and the way round it 4."""
    demands = [{"source": "A", "target": "B", "channels": 2}]
    net = network("AB BC CA", each={"channels": 4}, AB={"channels": 6}, demands=demands)
    result = design(net, "dedicated", wavelengths=2, growth=[1, 2, 2.4, 5])
    points = result.fibres.growth
    assert [(p.protected, p.unprotected, p.rejected) for p in points] == [
        (2, 0, 0),
        (4, 0, 0),
        (4, 1, 0),
        (4, 2, 4),
    ]
    one_span = 24 / (24 + 1e9 / 14_000)
    protected = one_span * (1 - (1 - one_span) ** 2)
    means = [protected, protected, (4 * protected + one_span) / 5, (4 * protected + 2 * one_span) / 6]
    assert [point.mean_unavailability for point in points] == pytest.approx(means)
