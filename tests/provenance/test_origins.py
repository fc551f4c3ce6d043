"""What is a library, however Python and it were installed, and what is never run to find that out."""

import importlib
import os
import subprocess
import sys

import pytest

import deweave
from deweave.compose.neighbours import Folder
from deweave.compose.userfiles import load_object
from deweave.provenance import origins
from deweave.provenance.fingerprint import Walk, fingerprint

PLUGIN = """
    import mylab
    from mylab import tools
    from deweave import hookimpl, plugin

    @plugin(role="adjustment")
    class Damp:
        @hookimpl
        def control(self, run, trial):
            run.F[trial] *= READ
"""
LIBRARY = """
    import enum
    from . import tools
    DAMPING = tools.LEVEL
    TABLE = {"a": [tools.LEVEL]}
    class Settings:
        damping = tools.LEVEL
    class Mode(enum.Enum):
        A = tools.LEVEL
    def helper():
        return tools.inner()
"""


@pytest.fixture
def install(lab, monkeypatch):
    """Installs `mylab` as `pip install --target` does, and forgets what this process knew of it."""

    def forget():
        Folder.forget_all()
        origins.version_of.cache_clear()
        for name in [name for name in sys.modules if name.partition(".")[0] == "mylab"]:
            del sys.modules[name]
        importlib.invalidate_caches()

    def install(level=1.0, version="1.0", record="RECORD"):
        lab.write("libs/mylab/__init__.py", LIBRARY)
        lab.write("libs/mylab/tools.py", f"import os\nLEVEL = {level}\ndef inner():\n    return {level}")
        lab.write("libs/my_lab-1.dist-info/METADATA", f"Name: my-lab\nVersion: {version}")
        lab.write(f"libs/my_lab-1.dist-info/{record}", "mylab/__init__.py,,\nmylab/tools.py,,")
        forget()

    (lab.folder / "libs").mkdir()
    monkeypatch.syspath_prepend(lab.folder / "libs")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield install
    forget()


@pytest.mark.parametrize(("record", "is_library"), [("RECORD", True), ("SOURCES.txt", False)])
def test_a_package_is_a_library_where_an_installer_put_it(install, record, is_library):
    install(record=record)
    assert origins.is_installed("mylab") == is_library
    assert "mylab" not in sys.modules


def test_the_standard_library_is_found_when_the_prefix_is_a_link(lab):
    (lab.folder / "opt").symlink_to(sys.base_prefix)
    prefix = str(lab.folder / "opt")
    lab.write("site/sitecustomize.py", f"import sys\nsys.base_prefix = sys.base_exec_prefix = {prefix!r}")
    lab.write("site/colorsys.py", "")
    script = "from deweave.provenance.origins import is_installed as f\n"
    script += "print(*map(f, ['logging', 'math', '_struct', 'sys', 'numpy', 'colorsys']))"
    environment = os.environ | {"PYTHONPATH": str(lab.folder / "site")}
    assert subprocess.check_output([sys.executable, "-c", script], env=environment).split() == [b"True"] * 5 + [
        b"False"
    ]


@pytest.mark.parametrize(
    "read",
    [
        "mylab.DAMPING",
        "mylab.tools.LEVEL",
        "tools.LEVEL",
        "mylab.TABLE['a'][0]",
        "mylab.Settings.damping",
        "mylab.Mode.A.value",
        "mylab.helper()",
        "(lambda module: module.DAMPING)(mylab)",
    ],
)
def test_the_key_of_compiled_code_covers_what_it_reaches_in_an_installed_package(lab, install, read):
    lab.write("idea.py", PLUGIN.replace("READ", read))
    walks = []
    for level in (1.0, 0.25, 1.0):
        install(level)
        walks.append(Walk(load_object("idea.py:Damp", lab.folder, "use"), compiled=True))
    assert walks[1].without_versions != walks[0].without_versions == walks[2].without_versions
    assert (walks[0].opaque, walks[0].files) == ([], {lab.folder / "idea.py"})


def test_the_compile_cache_sees_a_constant_of_an_installed_package(lab, install, monkeypatch):
    lab.write("idea.py", PLUGIN.replace("READ", "mylab.DAMPING"))
    file = lab.write("idea.toml", 'extends = "de-rand-1-bin"\nplugins.mine = { use = "idea.py:Damp" }')
    found = []
    for level, engine in [("1.0", "native"), ("0.25", "native"), ("0.25", "python")]:
        monkeypatch.setenv("LEVEL", level)
        install("float(os.environ['LEVEL'])")
        options = {"algorithm": str(file), "budget": 600, "seed": 1, "engine": engine}
        found.append(deweave.minimize(lambda x: x @ x, [(-1, 1)] * 3, **options).fun)
    assert found[0] != found[1] == found[2]


def test_a_study_names_the_library_that_has_changed(lab, install, caplog):
    lab.write("model.py", "import mylab\ndef loss(x): return x @ x + 0 * mylab.helper()")
    study = "algorithms = ['jde']\nproblems = ['model.py:loss']\nbounds = [-1, 1]\ndims = 2\nruns = 1\nbudget = 9"
    for level, version, new in [(1, "1", 1), (1, "1", 0), (1, "2", 1), (2, "2", 1)]:
        install(level, version)
        assert lab.run(study, engine="python", progress=False).new == new
    assert caplog.text.count("the installed version of mylab.") == 2


@pytest.mark.parametrize(
    ("model", "edited"),
    [
        ("import mylab\nmylab.DAMPING = EDIT", {"__init__": "def helper(): return DAMPING"}),
        ("import mylab\nmylab.C.a = EDIT", {"__init__": "class C: pass\ndef helper(): return C().a"}),
        ("import mylab\nmylab.ALL.append(lambda: EDIT)", {"__init__": "ALL = []\ndef helper(): return ALL[0]()"}),
        ("import mylab", {"__init__": "import os\nA = os.environ['LEVEL']\ndef helper(): return A"}),
        ("import mylab", {"__init__": "def helper(): return EDIT", **{f"m{n}": "" for n in range(210)}}),
        ("import mylab", {"__init__": "UNREADABLE = (n for n in ())\ndef helper(): return UNREADABLE and EDIT"}),
    ],
    ids=["setting", "class", "registry", "environment", "large", "unreadable"],
)
def test_what_a_package_outside_site_packages_holds_counts(lab, install, monkeypatch, model, edited):
    hashes = []
    for level in "121":
        install()
        monkeypatch.setenv("LEVEL", level)
        for name, text in edited.items():
            lab.write(f"libs/mylab/{name}.py", text.replace("EDIT", level))
        lab.write("model.py", model.replace("EDIT", level) + "\ndef loss(): return mylab.helper()")
        hashes.append(fingerprint(load_object("model.py:loss", lab.folder, "use")))
    assert hashes[1] != hashes[0] == hashes[2]


@pytest.mark.parametrize(("files", "is_followed"), [(["WHEEL"], False), (["WHEEL", "direct_url.json"], True)])
def test_a_package_from_an_index_counts_by_its_version_alone(lab, install, files, is_followed):
    install()
    for name in files:
        lab.write(f"libs/my_lab-1.dist-info/{name}", "{}")
    assert origins.is_followed("mylab") == is_followed


def test_an_upgrade_of_scipy_is_named_and_spares_what_does_not_use_it(lab, monkeypatch, caplog):
    study = "algorithms = ['jde', 'default', 'scipy-de']\nproblems = ['sphere']\ndims = 2\nruns = 1\nbudget = 50"
    lab.run(study, engine="python", progress=False)
    version_of = origins.version_of
    monkeypatch.setattr(origins, "version_of", lambda name: "99" if name == "scipy" else version_of(name))
    assert lab.run(study, engine="python", progress=False).new == 2
    assert "because of a change to the installed version of scipy." in caplog.text
    assert "own code" not in caplog.text


@pytest.mark.parametrize(
    "model",
    [
        "import importlib\ndef loss(device='gpu'):\n    return device == 'cpu' and importlib.import_module('math')",
        "def loss(device='gpu'):\n    if device == 'cpu':\n        import cpu",
        "def loss():\n    from tools.choice import run",
        "def loss(device='gpu'):\n    if device == 'gpu':\n        return 0\n    import cpu",
        "def loss():\n    try:\n        import math\n    except ImportError:\n        import cpu",
        "def slow():\n    import cpu\ndef loss(device='gpu'):\n    return device == 'cpu' and slow()",
        "def slow():\n    import cpu\ndef loss():\n    return {'cpu': slow, 'gpu': int}['gpu']()",
        "def loss():\n    def unused():\n        import cpu",
    ],
    ids=["string", "branch", "package", "after a return", "handler", "helper", "helper not called", "inner"],
)
def test_a_module_that_may_be_imported_counts_but_is_not_run(lab, model):
    lab.write("model.py", model)
    lab.write("tools/__init__.py", "")
    lab.write("tools/choice.py", "from . import other")
    lab.write("tools/other.py", "def run():\n    import cpu")
    hashes = []
    for level, unused in [(1, 1), (1, 2), (2, 2)]:
        lab.write("cpu.py", f"open({str(lab.folder / 'ran')!r}, 'w').close()\nLEVEL = {level}")
        lab.write("tools/plots.py", f"LEVEL = {unused}")
        hashes.append(fingerprint(load_object("model.py:loss", lab.folder, "use")))
        Folder.forget_all()
    assert hashes[0] == hashes[1] != hashes[2]
    assert not (lab.folder / "ran").exists()
