"""A whole run against time, at any zoom: live, from a file, or from a file that still grows."""
