"""The release's number, which fits and maps record."""

VERSION = "0.3.0"
