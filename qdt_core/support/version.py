"""This module holds the release number."""

VERSION = "1.1.0"
