from support import command


def test_a_gap_is_listed_with_its_length_and_start(tmp_path):
    rows = [f"{i / 100},{i % 7},{i % 5}" for i in range(300) if not 100 <= i < 150]
    (path := tmp_path / "gap.csv").write_text("\n".join(["time (s),A,B", *rows]))
    assert "Gaps: 0.5 s at 1 s" in command("inspect", path).out
