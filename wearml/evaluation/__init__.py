"""Metrics, standards, plots and reports."""
