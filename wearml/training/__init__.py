"""Recipes, data sets, model families and studies."""
