"""This release. Asking the installed package would add about 20 ms to every run."""

VERSION = "0.1.0"
