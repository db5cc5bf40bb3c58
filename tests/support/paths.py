"""Where the tests find their inputs."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
SAMPLES = ROOT / "tests" / "samples"
RELEASED = ROOT / "tests" / "data"  # the record of the API, and a sample of each format
RECIPES = ROOT / "data" / "recipes"
PUBLIC = ROOT.parent / "shared" / "public-data"  # may not be shipped: tests skip without it
