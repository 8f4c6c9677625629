"""Streams, beats, bundles and inference: all that a deployed program needs."""
