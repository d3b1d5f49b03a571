"""A Zurich lock-in's inputs, aux outputs and owner, against the emulator."""

import contextlib
import logging

import numpy as np
import pytest
from emulated import Pair, rig_text
from emulated import emulating as emulating
from scripted_lockin import chunks

import hilsync
from hilsync.drivers import LinkError, SetupError, Wiring
from hilsync.drivers.zurich import Zurich
from hilsync.drivers.zurich.driver import ZurichSettings
from hilsync.simulator.bench import Bench
from hilsync.simulator.bench.zhinst_stand_in import ziDAQServer
from support import wait_until


def zurich(emulated, keys="", **options):
    return emulated("zurich", "dev1234", keys, **options)


def port_of(pair):
    return int(pair.bench.addresses["a"].split("::")[2])


def in_labone(pair, node, value):
    session = ziDAQServer("127.0.0.1", port_of(pair))
    session.set(f"/dev1234/{node}", value)
    session.disconnect()


@pytest.mark.parametrize("keys", ["", "port = 8005"], ids=["UHFLI", "HF2LI"])
def test_four_oscillators_are_read_from_the_signal_and_aux_inputs(emulated, keys):
    pair = zurich(emulated, keys, inputs=(1, 2, 4, 5), outputs=(1,))
    pair.driver.start()
    samples, z = chunks(pair.driver)[-1].samples[:, -1], pair.bench.array.z()
    assert samples / samples[0] == pytest.approx(z / z[0], rel=0.03)
    assert pair.driver.check_output(pair.spec) == 1e-3


def test_in_the_emulator_two_demodulators_on_one_input_read_one_signal(emulated):
    pair = zurich(emulated, inputs=(1, 2), connect=False)
    session, paths = ziDAQServer("127.0.0.1", port_of(pair)), []
    for n in range(2):
        session.set([(f"/dev1234/demods/{n}/enable", 1), (f"/dev1234/demods/{n}/adcselect", 1)])
        paths.append(f"/dev1234/demods/{n}/sample")
    session.subscribe(paths)
    polled = session.poll(0.1, 20, 0, True)
    session.disconnect()
    read = [np.sqrt(2) * complex(polled[path]["x"][-1], polled[path]["y"][-1]) for path in paths]
    assert read == pytest.approx([pair.bench.array.z()[1]] * 2, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "said"),
    [(0, "1 and 2 read the same input"), (2, "digital"), (4, "internal"), (174, "internal")],
)
def test_a_demodulator_without_a_signal_of_its_own_is_refused_even_in_mid_run(
    emulated, source, said
):
    pair = zurich(emulated, inputs=(1, 2))
    pair.driver.start()
    chunks(pair.driver)
    in_labone(pair, "demods/1/adcselect", source)
    with pytest.raises(LinkError, match="adcselect was"):
        pair.driver.poll()
    with pytest.raises(SetupError, match=said):
        pair.driver.start()


@pytest.mark.parametrize(("failures", "said"), [(1, "carries a signal"), (99, "cannot be read")])
def test_an_aux_output_whose_mode_is_not_read_is_not_taken_for_manual(emulated, failures, said):
    pair = zurich(emulated, outputs=(1,))
    in_labone(pair, "auxouts/0/outputselect", 0)
    execute, left = pair.instrument.execute, iter(range(failures))

    def failing(session, line):
        fails = "outputselect" in line and next(left, None) is not None
        execute(session, line.replace("outputselect", "nothing") if fails else line)

    pair.instrument.execute = failing
    with pytest.raises(SetupError, match=said):
        pair.driver.check_output(pair.spec)


@pytest.mark.parametrize(
    ("node", "limit_v", "said"), [("limitupper", 1, "-10 to 1 V"), ("limitlower", -1, "-1 to 10 V")]
)
def test_an_aux_output_that_clips_is_refused_and_does_not_read_as_right(
    emulated, node, limit_v, said
):
    pair = zurich(emulated, outputs=(2,))
    in_labone(pair, f"auxouts/1/{node}", limit_v)
    with pytest.raises(SetupError, match=f"reaches {said}"):
        pair.driver.check_output(pair.spec)
    pair.driver.write_output(pair.spec, 1.5 * limit_v)
    with pytest.raises(SetupError, match=f"gives {limit_v} V; it is clipped") as raised:
        pair.driver.read_output(pair.spec)
    assert (raised.value.level, pair.instrument.output(2)) == (1.5 * limit_v, limit_v)
    pair.driver.write_output(pair.spec, 0.5 * limit_v)
    assert pair.driver.read_output(pair.spec) == 0.5 * limit_v


def test_an_aux_output_that_is_given_a_signal_in_mid_ramp_does_not_read_as_right(emulated):
    pair = zurich(emulated, inputs=(1,), outputs=(1,))
    in_labone(pair, "auxouts/0/outputselect", 0)
    with pytest.raises(SetupError, match="is set to 0 V, but gives"):
        pair.driver.read_output(pair.spec)


def test_one_emulated_device_has_one_owner_and_other_benches_have_theirs(emulated):
    first, other = zurich(emulated, outputs=(1,)), zurich(emulated, outputs=(1,))
    settings = ZurichSettings(address="DEV1234", host="localhost", port=port_of(first))
    with contextlib.closing(Zurich(settings, Wiring("all", None, (), (), True))) as second:
        with pytest.raises(LinkError, match="in use by another hilsync"):
            second.connect()
        first.driver.close()
        assert second.connect() == other.driver.connect()


def test_calls_are_traced_with_their_results_and_samples_only_counted(emulated, caplog):
    caplog.set_level(logging.DEBUG, "hilsync.trace")
    pair = zurich(emulated, inputs=(1,), outputs=(1,))
    pair.driver.start()
    chunks(pair.driver)
    pair.driver.write_output(pair.spec, 0.125)
    lines = [each.getMessage() for each in caplog.records if each.name == "hilsync.trace"]
    assert "1800000000" in lines[lines.index("dev1234 > getDouble /dev1234/clockbase") + 1]
    assert "auxouts/0/offset" in lines[-1]
    assert "0.125" in lines[-1]
    assert any(line.endswith("] samples") for line in lines)
    assert max(map(len, lines)) < 120


@pytest.mark.slow
def test_a_demodulator_that_is_refused_in_mid_run_does_not_strand_the_aux_output(tmp_path):
    (path := tmp_path / "rig.toml").write_text(
        rig_text("zurich", "dev1234", inputs=(1, 2), outputs=(1,))
    )
    with Bench(path) as bench, hilsync.Monitor(hilsync.load_rig(bench.rig_path)) as monitor:
        monitor.connect()
        monitor.guard.arm()
        monitor.guard.set("k1", 0.5)
        pair = Pair(bench, None, bench.instruments["a"], ())
        in_labone(pair, "demods/1/adcselect", 0)
        wait_until(lambda: "same input" in (monitor.wait(0).reason or ""))
        monitor.guard.make_safe()
        assert pair.instrument.output(1) == 0
        in_labone(pair, "demods/1/adcselect", 1)
        wait_until(lambda: monitor.wait(0).state == "fully_locked")
