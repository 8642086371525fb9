"""Tests of services whose servers are silent, duplicated or gone, and of rules that raise."""

import pytest
from std_srvs.srv import SetBool, Trigger

RULES = [
    f"""ServiceRule(
        Version("std_srvs/srv/Trigger", name="{name}"),
        Version("std_srvs/srv/SetBool", name="{name}_v1"),
        request_up={{"data": True}},
        response_up={{"message": lambda old: str(12 // int(old.message))}})"""
    for name in ("silent", "twice", "gone", "raising")
]


@pytest.fixture(scope="module")
def translator(shared_harness, start_translator):
    return start_translator(shared_harness, *RULES)


@pytest.fixture
def ros(shared_harness, translator):
    return shared_harness.ros


def serve(ros, name, *answers):
    answers = iter(answers)
    return ros.node.create_service(
        Trigger, name, lambda *_: Trigger.Response(success=True, message=next(answers))
    )


def connect(ros, name):
    client = ros.node.create_client(SetBool, name)
    ros.wait(client.service_is_ready, f"the proxy {name}")
    return client


def test_an_unanswered_call_is_dropped_and_its_late_answer_ignored(harness, start_translator):
    ros, translator = harness.ros, start_translator(harness, *RULES, service_timeout=0.2)
    serve(ros, "silent", *["6"] * 1000)
    client = connect(ros, "silent_v1")
    unanswered = client.call_async(SetBool.Request())
    # The server runs only inside ros.wait, so it is silent meanwhile.
    translator.wait_for_log(r"/silent_v1: call dropped \(1 so far\): /silent gave no answer in 0.2")
    # On a busy machine a later call may be too slow as well.
    later = []
    timer = ros.node.create_timer(0.2, lambda: later.append(client.call_async(SetBool.Request())))
    answered = ros.wait(lambda: [call for call in later if call.done()], "a later call's answer")
    timer.cancel()
    assert answered[0].result().message == "2"
    assert not unanswered.done()


def test_a_rule_that_raises_loses_only_its_call(ros, translator):
    serve(ros, "raising", "0", "4")
    lost = connect(ros, "raising_v1").call_async(SetBool.Request())
    ros.wait(lambda: "response not delivered (1 so far)" in translator.log, "the failure")
    assert 'field "message": ZeroDivisionError' in translator.log
    assert ros.call("raising_v1", SetBool) == SetBool.Response(success=True, message="3")
    assert not lost.done()


def test_the_proxy_exists_only_while_the_server_does(ros):
    for answer in ("1", "12"):
        server = serve(ros, "gone", answer)
        client = connect(ros, "gone_v1")
        future = client.call_async(SetBool.Request())
        ros.wait(future.done, "an answer")
        assert int(future.result().message) * int(answer) == 12
        ros.node.destroy_service(server)
        ros.wait(lambda c=client: not c.service_is_ready(), "the proxy to go")


def test_a_version_with_its_own_server_gets_no_proxy(ros, translator):
    serve(ros, "twice")
    connect(ros, "twice_v1")
    ros.node.create_service(SetBool, "twice_v1", lambda *_: SetBool.Response(message="direct"))
    translator.wait_for_log("No longer offering /twice_v1")
    assert ros.call("twice_v1", SetBool).message == "direct"


def test_a_client_is_not_served_while_two_versions_have_servers(harness, start_translator):
    versions = [f'Version("std_srvs/srv/Trigger", name="{name}")' for name in "abc"]
    ros = harness.ros
    serve(ros, "a", "from a")
    second = serve(ros, "b")
    translator = start_translator(
        harness, *(f"ServiceRule({versions[0]}, {v})" for v in versions[1:])
    )
    ros.node.create_client(Trigger, "c")
    translator.wait_for_log("Servers on several versions, /a and /b")
    ros.node.destroy_service(second)
    assert ros.call("c", Trigger).message == "from a"
    assert translator.log.count("several versions") == 1


def test_an_unknown_version_is_warned_about(ros, translator):
    ros.node.create_client(SetBool, "raising_v4")
    translator.wait_for_log(r"/raising_v4 is an unknown version \(4\) of /raising")
