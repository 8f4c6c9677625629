import pytest

from wearml.errors import InputError
from wearml.runtime.core import WAVE_NAMES
from wearml.training.recipe import load_recipe, shipped_recipes

PLAIN = 'inputs = ["a"]\ntargets = ["y"]\n'
SIGNALS = 'targets = ["pwv_mps"]\nsensor = { site = "wrist", channels = ["ppg"] }\n'


def read(tmp_path, text):
    (tmp_path / "mine.toml").write_text(text, encoding="utf-8")
    return load_recipe(tmp_path / "mine.toml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("inputs = [", "not TOML"),
        ('inputs = ["a"]', "targets is missing"),
        ('inputs = []\ntargets = ["y"]', "inputs is empty"),
        ('inputs = ["SBP (mmHg)"]\ntargets = ["sbp_mmhg"]', "stands twice"),
        (PLAIN + "flash_kbs = 3", "Did you mean flash_kb"),
        (PLAIN + 'flash_kb = "3"', "Give a number"),
        (PLAIN + "flash_kb = nan", "Give a number from"),
        (PLAIN + "seed = -1", "Give a number from 0"),
        (PLAIN + 'model = "ridge"', r"Make it a table: \[model\]"),
        (PLAIN + 'model.family = "forrest"', "Did you mean forest"),
        (PLAIN + 'model = { family = "gp", kernel = "rbf" }', "matern32, rational_quadratic"),
        (PLAIN + 'model = { family = "mlp", hidden = [8, 0] }', "model.hidden is 0"),
        (PLAIN + 'model = { family = "average", members = ["auto"] }', "other than auto"),
        (PLAIN + "split = { test = 0.5, calibration = 0.5 }", "nobody to fit"),
        (PLAIN + "split.folds = 1", "Give 2 or more"),
        (PLAIN + "noise.sd.b = 1", "not an input"),
        (SIGNALS + 'inputs = ["hr_bmp"]', "Did you mean hr_bpm"),
        (SIGNALS + 'inputs = ["pat_ms"]', "needs an ECG"),
        (SIGNALS + 'inputs = ["sbp_mmhg"]', "has no input sbp_mmhg"),
        (SIGNALS.replace("wrist", "toe") + 'inputs = ["hr_bpm"]', "cannot be 'toe'"),
    ],
)
def test_a_mistake_is_refused_with_its_file_and_remedy(tmp_path, text, message):
    with pytest.raises(InputError, match=message) as refusal:
        read(tmp_path, text)
    assert "mine.toml" in str(refusal.value)


def test_patterns_expand_and_facts_about_the_wearer_are_always_optional(tmp_path):
    recipe = read(tmp_path, "\ufeff" + SIGNALS + 'inputs = ["age_years", "wave_*"]')
    assert recipe.name == "mine"
    assert recipe.inputs == tuple(WAVE_NAMES)
    assert recipe.optional_inputs == ("age_years",)


def test_paths_are_relative_to_the_recipe(tmp_path):
    (tmp_path / "few.toml").touch()
    (tmp_path / "earlier").mkdir()
    recipe = read(tmp_path, PLAIN + 'base = "earlier"\npopulation.name = "few.toml"')
    assert recipe.base == str(tmp_path / "earlier")
    assert recipe.population.name == str(tmp_path / "few.toml")


def test_an_unknown_name_lists_the_shipped_recipes():
    with pytest.raises(InputError, match="finger-ppg-tuned"):
        load_recipe("finger")
    assert all(load_recipe(name).name == name for name in shipped_recipes())
