"""A real GNU Radio flowgraph, run by the Python that has GNU Radio: flowgraph.py ADDRESS MODE.

Its radio has four channels, whose samples arrive LATENCY_S late. A sample's real part is the time
at which it was taken, in seconds after the printed start, and its imaginary part is its channel.
MODE is `bare` (no header), `offsets` (a header, but no time tags), `timed`, or `wave`: timed, with
a plane wave from 20 degrees on a half-wavelength array as its samples.
"""

import sys
import time

import numpy as np
import pmt
from gnuradio import blocks, gr, zeromq

CHANNELS, RATE_HZ, LATENCY_S, BLOCK = 4, 20_000.0, 0.3, 100


def other_tags():
    """One of each kind of value, all of which a reader has to step over."""
    kinds = ["u8", "s8", "u16", "s16", "u32", "s32", "u64", "s64", "f32", "f64", "c32", "c64"]
    vectors = [getattr(pmt, f"init_{kind}vector")(3, [1, 2, 3]) for kind in kinds]
    nested = pmt.to_pmt({"a": [1, 2**40, 1j], "b": (True, False, None, "text", 0.5)})
    return [*vectors, nested, pmt.cons(pmt.PMT_T, pmt.from_uint64(1))]


class Radio(gr.sync_block):
    def __init__(self, mode):
        super().__init__("radio", None, [np.complex64] * CHANNELS)
        self.mode, self.start_s = mode, int(time.time()) - 1
        self.first = int((time.time() - LATENCY_S - self.start_s) * RATE_HZ)
        self.rng = np.random.default_rng(0)

    def work(self, _, outputs):
        offset, count = self.nitems_written(0), min(BLOCK, len(outputs[0]))
        taken_s = (self.first + offset + np.arange(count)) / RATE_HZ
        time.sleep(max(0, self.start_s + taken_s[-1] + LATENCY_S - time.time()))
        signal = np.exp(2j * np.pi * self.rng.random(count))
        for channel, output in enumerate(outputs):
            output[:count] = taken_s + 1j * channel
            if self.mode == "wave":
                phase = np.exp(1j * np.pi * channel * np.sin(np.radians(20)))
                output[:count] = signal * phase + 0.01 * self.rng.standard_normal(count)
            if offset // (5 * BLOCK) != (offset + count) // (5 * BLOCK):
                self.tag(channel, offset, taken_s[0])
        return count

    def tag(self, channel, offset, taken_s):
        tags = [("other", value) for value in other_tags()] if channel == 0 else []
        if self.mode in ("timed", "wave"):
            whole = pmt.from_uint64(self.start_s + int(taken_s))
            tags += [
                ("rx_time", pmt.make_tuple(whole, pmt.from_double(taken_s % 1))),
                ("rx_rate", pmt.from_double(RATE_HZ)),
                ("rx_freq", pmt.from_double(2.4e9)),
            ]
        for key, value in tags:
            self.add_item_tag(channel, offset, pmt.intern(key), value, pmt.intern("radio"))


def main(address, mode):
    graph, radio = gr.top_block(), Radio(mode)
    vector = blocks.streams_to_vector(gr.sizeof_gr_complex, CHANNELS)
    key = "array" if mode == "offsets" else ""
    sink = zeromq.pub_sink(gr.sizeof_gr_complex, CHANNELS, address, 100, mode != "bare", -1, key)
    for channel in range(CHANNELS):
        graph.connect((radio, channel), (vector, channel))
    graph.connect(vector, sink)
    graph.start()
    print("ready", radio.start_s, flush=True)
    sys.stdin.read()
    graph.stop()
    graph.wait()


if __name__ == "__main__":
    main(*sys.argv[1:])
