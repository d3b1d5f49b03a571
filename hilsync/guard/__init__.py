"""The one path to an output: limits, slew, arming, the log and the ramp to safety."""
