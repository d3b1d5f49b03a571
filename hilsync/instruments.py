"""The first release's home of `hilsync.interfaces.instruments`, with its names of the time."""

from .interfaces.instruments import *  # noqa: F403
from .interfaces.instruments import FeedbackDevice, FeedbackLaw, HasWatchdog

Answer, Driven, Watched = FeedbackLaw, FeedbackDevice, HasWatchdog
