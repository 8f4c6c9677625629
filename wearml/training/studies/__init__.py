"""Published studies, as TOML recipes over the common machinery. See docs/studies.md."""
