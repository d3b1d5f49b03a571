"""A lab's own driver, for an imaginary box of four gates that are set in millivolts.

After `pip install examples/own-driver`, a rig can say `driver = "gate-box"`.
"""

from hilsync.drivers import SetupError, TextInstrument


class GateBox(TextInstrument):
    IDENTITY = "OurLab,GateBox"
    OUTPUTS = 4

    def check_output(self, spec):
        if spec.low < -5 or spec.high > 5:
            raise SetupError("the box reaches only ±5 V; narrow the limits")
        return 1e-3

    def read_output(self, spec):
        return self.link.integer(f"GATE{spec.channel}?") / 1000

    def write_output(self, spec, value):
        self.link.write(f"GATE{spec.channel} {round(1000 * value)}")
