"""The first release's home of the drivers' protocols, with their names of the time."""

from .interfaces.instruments import *  # noqa: F403
from .interfaces.instruments import HasWatchdog
from .interfaces.outputs import *  # noqa: F403
from .interfaces.outputs import FeedbackDevice, FeedbackLaw

Answer, Driven, Watched = FeedbackLaw, FeedbackDevice, HasWatchdog
