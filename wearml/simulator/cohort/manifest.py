"""What a cohort's folder holds, and the document that vouches for it."""

from dataclasses import dataclass
from pathlib import Path

FORMAT_VERSION = 1
MANIFEST = "cohort.json"
"""Written last: a folder without it is not a cohort."""


@dataclass(frozen=True, kw_only=True)
class Plan:
    """Everything that decides a cohort's content."""

    population: str
    population_sha256: str
    seed: int
    subjects: int
    shard_subjects: int
    wearml_version: str

    @property
    def shard_count(self) -> int:
        return -(-self.subjects // self.shard_subjects)

    def indices(self, shard: int) -> range:
        return range(self.subjects)[shard * self.shard_subjects :][: self.shard_subjects]

    def stamp(self, shard: int) -> str:
        """What a shard carries, so that it cannot be taken for another."""
        indices = self.indices(shard)
        return f"{self.population_sha256}/{self.seed}/{indices.start}-{indices.stop}"


@dataclass(frozen=True, kw_only=True)
class Manifest(Plan):
    description: str
    sites: tuple[str, ...]
    rows: dict[str, int]
    """By state."""
    implausible: int
    """Rows that break the population's limits and are kept all the same, as in a grid."""
    rejections: dict[str, dict[str, int]]
    """By state, then by reason."""
    shard_sha256: tuple[str, ...]


def shard_path(folder: Path, shard: int) -> Path:
    return folder / "shards" / f"{shard:06d}.npz"


def unfinished_folder(out: Path) -> Path:
    """Where a cohort grows until it is whole."""
    out = out.resolve()
    return out.with_name(f"{out.name}.unfinished")
