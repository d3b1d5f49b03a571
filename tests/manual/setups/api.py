from manual.reader import prepares


@prepares("how-to/python.md")
def python(reader):
    yield
    run = reader.names["run"]
    assert [event.details["event"] for event in run.events("knob")][-1] == "safe"
