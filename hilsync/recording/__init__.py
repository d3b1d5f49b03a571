"""Run files: writing them so that they survive anything, and reading them back."""

from os import PathLike

from .run import Run

__all__ = ["Run", "open"]


def open(path: str | PathLike[str]) -> Run:
    """Open a run file, finished or still being written. Nothing needs closing.

    Parameters
    ----------
    path
        The file, such as "night.hilsync".

    Returns
    -------
    Run
        It reads the complex amplitudes and the events, and judges any part.

    Raises
    ------
    InputError
        If there is no such file, it is no run file, or it comes from a newer hilsync.

    Examples
    --------
    Record a simulated pair until there is a verdict, and open the file:

    >>> import hilsync
    >>> rig = hilsync.load_rig("examples/simulated-pair.toml")
    >>> with hilsync.Monitor(rig, record="short.hilsync") as monitor:
    ...     while monitor.wait(1).state == "unknown":
    ...         pass
    >>> hilsync.open("short.hilsync").names
    ('A', 'B')
    """
    return Run(path)
