import tomllib
import zipfile

from hatchling.builders.wheel import WheelBuilder
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from service_tests.support.checkout import ROOT


def test_the_wheel_holds_the_lua_the_examples_and_the_dashboard(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        packed = set(archive.namelist())
    for pattern in ("*.py", "*.lua", "*.yaml", "*.json", "*.html", "*.css", "*.js"):
        files = {str(each.relative_to(ROOT / "app")) for each in ROOT.glob(f"app/**/{pattern}")}
        assert files
        assert files <= packed


def test_the_constraints_pin_every_dependency_to_a_release_that_the_project_allows():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pairs = [line.split("==") for line in lines if not line.startswith("#")]
    pins = {canonicalize_name(name): version for name, version in pairs}
    assert len(pins) == len(pairs)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [each for extra in project["optional-dependencies"].values() for each in extra]
    for needed in map(Requirement, project["dependencies"] + extras):
        if needed.name != "allotter":
            pin = pins.get(canonicalize_name(needed.name))
            assert pin and pin in needed.specifier, f"{needed}: run `make constraints`."
