"""The generated reference, against the manual and against what is really said."""

import json
import re
from pathlib import Path

import jsonschema
import pytest

from sparelight.live.reference import reference, reference_markdown
from tests.durability.rough_bench import RoughBench
from tests.support.networks import everything


def validator(message):
    return jsonschema.Draft202012Validator(reference() | {"$ref": f"#/$defs/{message}"})


def test_the_manual_holds_what_the_models_say():
    page = (Path(__file__).parents[2] / "docs" / "mqtt.md").read_text()
    (generated,) = re.findall(r"<!-- generated: begin -->(.*)<!-- generated: end -->", page, re.DOTALL)
    assert generated.strip() == reference_markdown(), "paste in the output of `sparelight mqtt-schema`"


def test_real_messages_are_on_listed_topics_and_meet_their_schemas():
    bench = RoughBench(everything())
    said = [bench.agents["A"].will]
    bench.publish = lambda publications: (said.extend(publications), RoughBench.publish(bench, publications))
    for scheme in ("dedicated", "ring"):
        bench.connect("A", "B", scheme)
    bench.fail("AB")
    bench.repair("AB")
    bench.store()
    bench.kill_broker()
    bench.start_controller()
    bench.start_broker()
    bench.wait(1)
    listed = {re.sub(r"\{\w+\}", "[^/]+", row["topic"]): row for row in reference()["topics"]}
    validators = {row["message"]: validator(row["message"]) for row in listed.values()}
    seen = set()
    for topic, payload, _, retain in said:
        (row,) = [row for pattern, row in listed.items() if re.fullmatch(pattern, topic)]
        assert row["retained"] == retain
        if row["message"]:
            validators[row["message"]].validate(json.loads(payload))
        seen.add(row["message"])
    assert seen == {"PlantState", "Report", "Program", "Ack", "Gone", None}


def test_the_schema_refuses_what_the_controller_would():
    with pytest.raises(jsonschema.ValidationError):
        validator("Report").validate({"version": 2, "boot": 1, "sequence": 1, "observations": []})
