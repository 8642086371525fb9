"""Tests that runs still write their reports when they fail, are interrupted or use a cluster."""

import json
import shlex
import signal
import sys

import psutil
import pytest
from evaluation.runs import Run, stack

from carla_bridge.tools.evaluation.runner.stack import Stack
from support.programs import free_port, has_ended
from support.rigs import ego
from support.waiting import wait_until

SHORT = ("--length=30",)


@pytest.mark.parametrize(
    ("behaviour", "reason"),
    [("dying", "ended with status 3"), ("hanging", "did not answer a frame within 4 s")],
)
def test_a_stack_that_dies_or_hangs_fails_with_its_log_and_leaves_no_process(
    harness, behaviour, reason
):
    run = Run(harness, "--routes=1", "--answer-timeout=4", *stack(behaviour))
    assert (run.status, reason in run.program.log) == (1, True)
    run.assert_no_orphan()
    assert run.records[0]["status"] == "Failed - Agent crashed"
    assert "<img src=x onerror=alert(1)>\ufffd ]]>" in run.cases[0].find("system-out").text
    assert "<img" not in (run.out / "report.html").read_text()


def pick(processes, word):
    return [process for name, process in processes.items() if word in name]


@pytest.mark.parametrize(
    ("victim", "number", "reason"),
    [
        ("carla_bridge.node", signal.SIGSTOP, "has made no frame for 13 s"),
        ("gateway", signal.SIGKILL, "the bridge lost its connection"),
        ("route_process", signal.SIGKILL, "process ended with status -9"),
    ],
    ids=["frozen_bridge", "dead_gateway", "killed_worker"],
)
def test_our_own_faults_give_no_verdict_and_leave_no_process(harness, victim, number, reason):
    run = Run(harness, "--routes=1", "--length=900", "--answer-timeout=3", *stack("forking"))
    processes = run.processes_once_driving()
    pick(processes, victim)[0].send_signal(number)
    assert (run.status, reason in run.program.log) == (2, True)
    assert run.records[0]["status"] == "Failed - Simulation crashed"
    assert "RouteScenario_0_rep0: No verdict" in run.program.log
    assert all(map(has_ended, processes.values()))


def test_sigterm_ends_a_run_whose_worker_is_frozen(harness):
    run = Run(harness, "--routes=1", "--length=900", *stack("forking"))
    processes = run.processes_once_driving()
    pick(processes, "route_process")[0].suspend()
    run.program.process.terminate()
    assert (run.status, all(map(has_ended, processes.values()))) == (2, True)


def test_a_frozen_worker_is_killed(harness):
    code = """if True:
        import sys
        from carla_bridge.tools.evaluation.__main__ import main
        from carla_bridge.tools.evaluation.runner import worker
        worker.FROZEN_SECONDS = 4
        sys.exit(main())
    """
    (harness.folder / "impatient.py").write_text(code)
    run = Run(harness, "--routes=1", "--length=900", *stack("forking"), module="impatient")
    processes = run.processes_once_driving()
    pick(processes, "route_process")[0].suspend()
    assert (run.status, "was frozen for 4 s" in run.program.log) == (2, True)
    assert all(map(has_ended, processes.values()))


def test_a_run_keeps_to_the_contents_of_its_spawn_file(harness):
    car = ego()
    rig = harness.file("rig.json", {"objects": [car]})
    arguments = ("--routes=2", "--jobs=1", *SHORT, "--objects", rig)
    run = Run(harness, *arguments)
    run.processes_once_driving("driving.driver")
    rig.write_text(json.dumps({"objects": [car | {"type": "vehicle.nissan.micra"}]}))
    assert (run.status, "spawn file is not the same as when" in run.program.log) == (2, True)

    refused = Run(harness, *arguments, "--resume")
    assert (refused.status, "the spawn file has changed" in refused.program.log) == (2, True)
    rig.write_text(json.dumps({"objects": [car]}, indent=4), encoding="utf-8-sig")
    assert Run(harness, *arguments, "--resume").status == 0


def test_a_stack_gets_the_route_on_latched_topics_and_fails_if_it_never_answers(harness):
    code = """if True:
        import rclpy, math
        from carla_msgs.msg import CarlaRoute
        from geometry_msgs.msg import PoseStamped
        from nav_msgs.msg import Path
        from rclpy.qos import DurabilityPolicy, QoSProfile
        rclpy.init()
        node, got = rclpy.create_node("mute"), {}
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        for name, kind in dict(waypoints=Path, goal=PoseStamped, global_plan=CarlaRoute).items():
            keep = lambda message, name=name: got.update({name: message})
            node.create_subscription(kind, f"/carla/ego_vehicle/{name}", keep, latched)
        while len(got) < 3:
            rclpy.spin_once(node)
        plan, end = got["global_plan"], got["goal"].pose
        assert end == plan.poses[-1] == got["waypoints"].poses[-1].pose
        print(f"options {list(plan.road_options)} to {end.position.x:.0f} {end.position.y:.0f}")
        rclpy.spin(node)
    """
    points = '<waypoint x="50" y="1.75"/><waypoint x="101.75" y="-50"/>'
    routes = harness.file("routes.xml", f'<routes><route id="0">{points}</route></routes>')
    run = Run(harness, "--routes", routes, "--start-timeout=8", "--", sys.executable, "-c", code)
    assert (run.status, "sent no command within 8 s" in run.program.log) == (1, True)
    assert "options [4, 1, 4, 4] to 102 50" in run.program.log, "a left turn"


def test_ctrl_c_leaves_reports_and_no_process_and_resume_finishes_the_run(harness):
    run = Run(harness, "--routes=2", "--jobs=1", *SHORT)
    run.program.wait_for_log("RouteScenario_0_rep0: Perfect")
    parent = psutil.Process(run.program.process.pid)
    processes = wait_until(
        lambda: len(found := parent.children(True)) > 3 and found, "the next route"
    )
    run.program.process.send_signal(signal.SIGINT)
    assert run.status == 2
    assert all(map(has_ended, processes))
    first, second = run.records
    assert (first["status"], second["status"]) == ("Perfect", "Failed - Interrupted")
    assert [case.find("error") is None for case in run.cases] == [True, False]

    other = Run(harness, "--routes=2", *SHORT, "--resume", "--seed=1")
    assert (other.status, "differs in its seed" in other.program.log) == (2, True)
    resumed = Run(harness, "--routes=2", *SHORT, "--resume")
    assert (resumed.status, resumed.records[0]) == (0, first)


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_signals_stop_a_run_even_when_they_arrive_while_the_stop_event_is_set(harness, name):
    code = f"""if True:
        import signal, threading
        from carla_bridge.common.signals import set_on_signals
        set_on_signals(stop := threading.Event())
        with stop._cond:  # As in the middle of Event.set.
            for _ in range(3):
                signal.raise_signal(signal.{name})
        stop.wait()
        print("stopped")
    """
    program = harness.command(sys.executable, "-c", code)
    program.wait_for_log("stopped")
    assert program.wait() == 0


def test_a_run_under_nohup_outlasts_its_terminal(harness):
    code = """if True:
        import signal, threading
        from carla_bridge.common.signals import set_on_signals
        set_on_signals(threading.Event())
        print(*(signal.getsignal(it) == signal.SIG_IGN for it in (signal.SIGHUP, signal.SIGTERM)))
    """
    program = harness.command("nohup", sys.executable, "-c", code)
    assert (program.wait(), program.log.split()[-2:]) == (0, ["True", "False"])


def test_a_stack_that_may_not_be_signalled_is_reported(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr("os.killpg", refuse)
    started = Stack(["true"], tmp_path / "stack.log", {})
    started.stop()
    assert started.is_left_running


def test_the_stack_keeps_the_users_blas_threads_and_the_hint_quotes_the_folder(harness):
    del harness.env["OPENBLAS_NUM_THREADS"]
    run = Run(harness, "--routes=1", *SHORT, "--", "sleep", "600", out="my results")
    wait_until(lambda: any(it.name() == "sleep" for it in descendants(run)), "the stack")
    (stack_process,) = (it for it in descendants(run) if it.name() == "sleep")
    assert "OPENBLAS_NUM_THREADS" not in stack_process.environ()
    assert stack_process.parent().environ()["OPENBLAS_NUM_THREADS"] == "1"
    run.program.stop()
    assert shlex.split(run.program.log.rpartition("--out")[2])[0].endswith("my results")


def descendants(run):
    return psutil.Process(run.program.process.pid).children(recursive=True)


def test_a_simulator_that_cannot_start_fails_the_run_and_not_the_stack(harness):
    run = Run(harness, "--routes=1", "--traffic=5000")
    assert (run.status, "lower --traffic" in run.program.log) == (2, True)
    assert (run.results["entry_status"], run.cases[0].find("error") is None) == ("Crashed", False)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--map=nowhere.xodr"], "nowhere.xodr: cannot be read"),
        (["--map=Town01"], "--maps a folder that holds Town01.xodr"),
        (["--routes=0"], "between 1 and 1000"),
        (["--routes=bad.xml"], 'route "7" needs two or more positions'),
        (["--routes=far.xml"], 'route "7" does not fit Smalltown'),
        (["--only=9"], 'no route "9"'),
        (["--baseline=."], "results.json: cannot be read"),
        (["--baseline=bad.xml"], "was not written by evaluate"),
        (["--resume"], "holds no run to resume"),
        (["--port=1", "--jobs=2"], "one route at a time"),
        (["--", "no-such-stack"], "no such program"),
    ],
)
def test_bad_input_is_refused_before_anything_starts(harness, arguments, message):
    for name, x in (("bad", "3,5"), ("far", "9000")):
        points = f'<waypoint x="20" y="2"/><waypoint x="{x}" y="0"/>'
        (harness.folder / f"{name}.xml").write_text(
            f'<routes><route id="7">{points}</route></routes>'
        )
    run = Run(harness, *arguments)
    assert (run.status, run.out.exists(), "Traceback" in run.program.log) == (2, False, False)
    assert message in run.program.log


@pytest.mark.isolated
def test_a_cluster_gives_the_route_of_a_killed_worker_to_another(harness):
    address = f"tcp://127.0.0.1:{free_port()}"
    harness.start("distributed.cli.dask_scheduler", "--host", address, "--no-dashboard")
    flags = ("--host=127.0.0.1", "--nthreads=1", "--no-nanny", "--no-dashboard")
    workers = [harness.start("distributed.cli.dask_worker", address, *flags) for _ in range(2)]
    for worker in workers:
        worker.wait_for_log("Registered to")
    run = Run(harness, "--routes=2", *SHORT, "--scheduler", address)
    killed_worker = psutil.Process(workers[0].process.pid)
    processes = wait_until(
        lambda: len(found := killed_worker.children(True)) > 2 and found, "its route"
    )
    workers[0].stop(signal.SIGKILL)
    assert (run.status, [each["status"] for each in run.records]) == (0, ["Perfect"] * 2)
    assert "starting with ROS_DOMAIN_ID" in run.program.log
    wait_until(lambda: all(map(has_ended, processes)), "the killed worker's processes to end")
