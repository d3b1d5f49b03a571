"""Redraw the figures of Cross, Rogers, Lifshitz and Zumdieck (2006).

    python examples/redraw_paper.py [FOLDER]
    python examples/redraw_paper.py --figures 7,8
    python examples/redraw_paper.py --n 100 --coarse 8

Started again, it goes on with each scan from where it stopped. docs/paper.md lists the figures.
"""

import argparse
import sys
import time
from pathlib import Path

from paper import FIGURES, SKETCH
from paper.job import PAPERS_N, Job


def figure_numbers(text):
    known, numbers = {str(number): number for number in FIGURES}, []
    for word in map(str.strip, text.split(",")):
        if word == str(SKETCH):
            raise argparse.ArgumentTypeError(f"Fig. {SKETCH} is a sketch, with no data to draw")
        if word not in known:
            raise argparse.ArgumentTypeError(
                f"{word!r} is not a figure; give numbers from 1 to {max(FIGURES)}, such as 7,8"
            )
        numbers.append(known[word])
    return numbers


def at_least(least):
    def whole_number(text):
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of {least} or more")
        return int(text)

    return whole_number


def arguments():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        default=Path("paper-figures"),
        metavar="FOLDER",
        help="for the pictures, numbers and scans (default: %(default)s)",
    )
    parser.add_argument(
        "--figures",
        type=figure_numbers,
        default=list(FIGURES),
        metavar="NUMBERS",
        help="the paper's numbers, with commas (default: all)",
    )
    parser.add_argument(
        "--n",
        type=at_least(2),
        default=PAPERS_N,
        help="how many oscillators are simulated (default: %(default)s, as in the paper)",
    )
    parser.add_argument(
        "--coarse",
        type=at_least(1),
        default=1,
        metavar="FACTOR",
        help="make the steps in α, β and B about this many times as large",
    )
    given = parser.parse_args()
    try:
        given.folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the folder {given.folder}: {error.strerror}")
    return given


def main():
    given, began_s, drawn = arguments(), time.monotonic(), set()
    for number in given.figures:
        name, draw = FIGURES[number]
        job = Job(given.folder, name, given.n, given.coarse)
        if name not in drawn:
            draw(job)
            drawn.add(name)
        print(f"Fig. {number}: {job.file('.png').name}", flush=True)
    print(f"Drawn in {time.monotonic() - began_s:.0f} s, in {given.folder}")


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit("Stopped. The same command goes on from the last saved point.")
