"""Turning the files of other systems into jrates' own tables."""
