"""For demodulator.py: the faster of GNU Radio's two ways, in seconds for the samples given."""

import json
import sys
import time

from gnuradio import blocks, filter, gr

REPEATS = 200
samples, taps, *settings = json.load(sys.stdin)
decimation, carrier_hz, rate_hz = settings


def timed(*stages):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    source, head = blocks.vector_source_s(samples, True), blocks.head(2, REPEATS * len(samples))
    for block in (source, head, *stages[:-1]):
        block.set_min_output_buffer(1 << 17)
    graph.connect(source, head, *stages, sink)
    began_s = time.perf_counter()
    graph.run()
    return (time.perf_counter() - began_s) / REPEATS, abs(sink.data()[100])


given = decimation, taps, carrier_hz, rate_hz
direct = timed(filter.freq_xlating_fir_filter_scf(*given))
converted = timed(blocks.short_to_float(), filter.freq_xlating_fir_filter_fcf(*given))
print(json.dumps(min(direct, converted)))
