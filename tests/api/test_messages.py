"""Who said what to whom, in the message log and in a recovery's timeline."""

import pytest


def test_a_timeline_has_the_alarm_then_a_program_and_an_answer_for_each_node_of_the_backup(api):
    api.connect("A", "B", "shared", working_spans=["AB"], backup_spans=["AC", "BC"])
    recovery = api.fail("AB")
    first, *rest = recovery["messages"]
    assert first["kind"] == "alarm" and first["sender"] in ("A", "B") and first["receiver"] is None
    assert first["received_ms"] == recovery["alarm_ms"]
    for node in "ABC":
        program, ack = (m for m in rest if node in (m["sender"], m["receiver"]) and m["kind"] != "alarm")
        assert (program["kind"], program["sender"], program["received_ms"]) == ("program", None, None)
        assert (ack["kind"], ack["receiver"]) == ("ack", None)
        assert recovery["decided_ms"] <= program["sent_ms"] < ack["sent_ms"] < ack["received_ms"]
        assert ack["received_ms"] == pytest.approx(recovery["confirmed_ms"][node])
    assert {m["sender"] or m["receiver"] for m in rest} == set("ABC")

    logged = {message["number"]: message for message in api.items("/v1/messages")}
    for message in recovery["messages"]:
        entry, word = logged[message["number"]], message["kind"].replace("alarm", "report")
        assert entry["topic"].endswith(f"/agents/{message['sender'] or message['receiver']}/{word}")
        assert all(entry[field] == message[field] for field in ("sender", "receiver", "kind"))
    injection = logged[first["number"] - 1]
    assert (injection["kind"], injection["sender"], injection["receiver"]) == ("plant", None, None)
