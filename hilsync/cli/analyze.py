"""`hilsync analyze`"""

from . import options
from .help import Task, described


@described(
    Task.RECORDINGS,
    {
        "Analyze an oscilloscope's export.": "hilsync analyze scope.csv",
        "Read pairs of X and Y from a file with no headings and no times.": (
            "hilsync analyze lockins.txt --kind iq --rate 1kHz"
        ),
        "Take a part of a run file, and print the result for a script.": (
            "hilsync analyze night.hilsync --from 1 --to 3 --json"
        ),
    },
)
@options.reads_files
def analyze(
    files: options.Files,
    topology: options.RecordedTopology = None,
    *,
    chosen: options.Chosen,
    as_json: options.Json = False,
) -> None:
    """Find whether the oscillators in a recording are locked.

    It gives the state with its reason, the order parameter, and each oscillator's frequency,
    amplitude and phase. What had to be assumed about the file is printed as a note. For a new kind
    of file, run inspect first.
    """
    from ..offline.files import analyze_files
    from .output import print_snapshot

    snapshot, unit = analyze_files(files, chosen, topology)
    print_snapshot(snapshot, as_json, unit)
