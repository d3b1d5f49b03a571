import pytest

from hilsync.simulator.bench.grammar import header


@pytest.mark.parametrize(
    ("written", "suffix"),
    [(":VOLT", None), (":source2:voltage:level", "2"), (":Sour:Volt", ""), (":SOUR12:VOLT", "12")],
)
def test_a_header_takes_either_form_in_any_case_without_its_optional_nodes(written, suffix):
    assert header("[:SOURce#]:VOLTage[:LEVel]").fullmatch(written)[1] == suffix


@pytest.mark.parametrize("written", [":VOLTA", ":SOU:VOLT", ":VOLT2", ":VOLT?", ":SOUR:LEV"])
def test_a_header_takes_nothing_between_its_forms(written):
    assert not header("[:SOURce#]:VOLTage[:LEVel]").fullmatch(written)


def test_a_semicolon_stays_on_the_branch_and_joins_the_replies(bench_of, connect):
    scope = connect(bench_of("keysight-scope"))
    assert scope.query(":wav:form word;*CLS;byteorder lsbfirst;FORM?;BYT?;:CHAN2:DISP?") == (
        "WORD;LSBF;0"
    )


def test_a_bad_query_gets_no_reply_and_mistakes_queue_in_order(bench_of, connect):
    source = connect(bench_of("qdac2"))
    for mistake in ("nonsense?", "sour1:volt 11", "sour1:volt", "sour1:volt nan", "sour25:volt 1"):
        source.write(mistake)
    codes = [source.query("syst:err?").split(",")[0] for _ in range(6)]
    assert codes == ["-113", "-222", "-109", "-104", "-222", "0"]


def test_the_sr830_answers_each_query_apart_and_only_on_the_chosen_interface(bench_of, connect):
    lockin = connect(bench_of("sr830", link="serial"), read_termination="\r")
    lockin.write("AUXV1,0.5;*IDN?")
    lockin.write("OUTX 0;auxv ? 1;DDEF?2")
    assert [lockin.read(), lockin.read()] == ["0.5", "1,0"]


@pytest.mark.parametrize("mistake", ["OFLT5", "OFLT ?", "OFLT 5.0"])
def test_the_sr860_is_strict_about_spaces_and_integers(bench_of, connect, mistake):
    lockin = connect(bench_of("sr860", link="vxi11"))
    lockin.write(f"*CLS;{mistake}")
    assert lockin.query("OFLT?;*ESR?") == "11;32"


def test_the_red_pitaya_waits_for_cr_lf(bench_of, connect):
    board = connect(bench_of("redpitaya"), ending="\r\n")
    board.write_raw(b"ACQ:DEC 8\nACQ:DEC 16\r\n")
    assert board.query("ACQ:DEC?") == "1"


def test_a_scpi_knob_speaks_its_own_templates(bench_of, connect):
    keys = 'set = "DAC{channel}:LEV {value:.3f}"\nquery = "DAC{channel}:LEV?"\nidentity = "Box 7"'
    bench = bench_of("scpi-knob", knob=True, keys=keys)
    source = connect(bench)
    assert "Box 7" in source.query("*IDN?")
    source.write("dac1:lev  -1.5e-1")
    assert float(source.query("DAC1:LEV?")) == bench.instruments["a"].output(1) == -0.15
