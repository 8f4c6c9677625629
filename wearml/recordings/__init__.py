"""Readers of files and live sources, and writers of beats."""
