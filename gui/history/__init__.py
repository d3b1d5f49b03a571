"""The History page: a whole run against time."""
