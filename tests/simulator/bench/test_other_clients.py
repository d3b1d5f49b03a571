"""Drivers that were written against the real instruments, by other people."""

import contextlib
import warnings

import numpy as np
import pytest

from support import pymeasure_module, wait_until

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # Their own dependencies' deprecations.
    from qcodes.instrument_drivers import stanford_research, yokogawa

pytestmark = pytest.mark.filterwarnings("ignore:It is not known whether this device:FutureWarning")


def true_rms(bench):
    return pytest.approx(bench.array.z()[0] / np.sqrt(2), rel=0.01)


@contextlib.contextmanager
def pymeasure(maker, model, bench):
    kind = getattr(pymeasure_module(maker), model)
    instrument = kind(bench.addresses["a"], visa_library="@py", timeout=20_000)
    with contextlib.closing(instrument.adapter):
        yield instrument


def qcodes(kind, bench):
    return contextlib.closing(kind("a", bench.addresses["a"], visalib="@py"))


def test_pymeasure_reads_the_sr830_and_sets_its_aux_output(bench_of):
    bench = bench_of("sr830", link="gpib")
    with pymeasure("srs", "SR830", bench) as lockin:
        lockin.write("OUTX 1")
        assert complex(lockin.x, lockin.y) != true_rms(bench), "an offset was left on"
        lockin.set_scaling("X", 0)
        assert complex(*lockin.snap()) == true_rms(bench)
        assert (lockin.frequency, lockin.time_constant) == (80e3, 0.3)
        lockin.aux_out_2 = 1.25
        assert lockin.aux_out_2 == bench.instruments["a"].output(2) == 1.25


def test_pymeasure_reads_the_sr860_and_sets_its_aux_output(bench_of):
    bench = bench_of("sr860", link="vxi11")
    with pymeasure("srs", "SR860", bench) as lockin:
        assert complex(lockin.x, lockin.y) == true_rms(bench)
        assert complex(*lockin.snap("X", "Y")) == true_rms(bench)
        lockin.aux_out_1 = -0.75
        assert lockin.aux_out_1 == bench.instruments["a"].output(1) == -0.75


def test_pymeasure_gets_twice_the_programmed_volts_from_the_33500_at_50_ohms(bench_of):
    bench = bench_of("keysight-33500", link="vxi11", knob=True)
    with pymeasure("agilent", "Agilent33500", bench) as generator:
        assert (generator.shape, generator.output, generator.offset) == ("DC", True, 0.25)
        generator.offset = 0.4
        assert (generator.offset, bench.instruments["a"].output(1)) == (0.4, 0.8)
        generator.output_load = "INF"
        assert (generator.offset, bench.instruments["a"].output(1)) == (0.8, 0.8)
        assert generator.check_errors() == []


@pytest.mark.filterwarnings("ignore:Parameter ch._databuffer .* does not correctly pass kwargs")
def test_qcodes_reads_the_sr830_and_its_buffer(bench_of):
    bench = bench_of("sr830", link="gpib")
    with contextlib.closing(session := bench.instruments["a"].attach()):
        bench.instruments["a"].feed(session, b"OUTX 1\n")  # As its owner does on the front panel.
    with qcodes(stanford_research.SR830, bench) as lockin:
        lockin.write("OEXP 1,0,0")
        assert lockin.complex_voltage() == true_rms(bench)
        lockin.ch1_display("X")
        lockin.buffer_SR(512)
        lockin.buffer_start()
        wait_until(lambda: lockin.buffer_npts() > 20)
        lockin.buffer_pause()
        assert lockin.ch1_datatrace() == pytest.approx(bench.array.z()[0].real / 2**0.5, abs=1e-3)


def test_qcodes_reads_the_sr860_and_its_capture(bench_of):
    bench = bench_of("sr860", link="vxi11")
    with qcodes(stanford_research.SR860, bench) as lockin:
        assert lockin.complex_voltage() == true_rms(bench)
        lockin.time_constant(0.01)
        assert lockin.buffer.capture_rate_max() == 39062.5
        lockin.buffer.capture_config("X,Y")
        captured = lockin.buffer.capture_samples(300)
        assert captured["X"] + 1j * captured["Y"] == true_rms(bench)


def test_qcodes_sets_the_gs200(bench_of):
    bench = bench_of("gs200", link="gpib", knob=True)
    with qcodes(yokogawa.YokogawaGS200, bench) as source:
        assert (source.voltage(), source.output()) == (0.5, "on")
        source.voltage(1.5)
        assert source.voltage() == bench.instruments["a"].output(1) == 1.5
        assert source.system_errors() == '0,"No error"'
